"""Spec files and the bundled examples."""

import os
import tomllib
from pathlib import Path

from gpcforge.errors import InputError
from gpcforge.spec.messages import closest
from gpcforge.spec.model import Spec
from gpcforge.spec.parse import parse_spec

MAX_BYTES = 24_000_000  # room for a saved spec with two measured responses


def example_names() -> list[str]:
    return sorted(path.stem for path in _examples_folder().glob("*.toml"))


def load_spec(source: str | Path) -> Spec:
    """Read and validate a spec file, or the bundled example of that name."""
    path, label = Path(source), str(source)
    # A folder of results may share an example's name, and must not hide it.
    if not os.path.isfile(path) and label in example_names():
        path = _examples_folder() / f"{label}.toml"
        label = path.name
    try:
        data = tomllib.loads(_read(path, label))
    except ValueError as error:
        raise InputError(f"{label}: this is not valid TOML; correct it: {error}") from None
    except RecursionError:
        raise InputError(f"{label}: the lists are nested too deeply; a spec needs three levels") from None
    return parse_spec({"name": path.stem[:200], **data}, label)


def _examples_folder() -> Path:
    package = Path(__file__).resolve().parents[1]
    bundled = package / "examples"
    return bundled if bundled.is_dir() else package.parents[1] / "examples"


def _read(path: Path, label: str) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        names = example_names()
        match = closest(path.stem, names)
        hint = f"did you mean the example '{match}'?" if match else f"the examples are {', '.join(names)}"
        raise InputError(f"{label}: no such file or bundled example; {hint}") from None
    except OSError as error:
        raise InputError(f"{label}: cannot read it ({error.strerror}); name a readable TOML file") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{label}: the file is too large for a spec; keep it under {MAX_BYTES:,} bytes")
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{label}: this is not UTF-8 text; save the file as UTF-8") from None
