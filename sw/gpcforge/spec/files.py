"""Spec files and the bundled examples."""

import os
import re
from itertools import takewhile
from pathlib import Path

from gpcforge.errors import InputError
from gpcforge.spec.messages import closest, refusal
from gpcforge.spec.model import Spec
from gpcforge.spec.parse import parse_spec, top_level
from gpcforge.spec.toml_text import parse_toml
from gpcforge.textfiles import decode_text

MAX_BYTES = 5_000_000  # room for a saved spec with two measured responses

_NEVER_LISTS = ("sample_time", "clock", "max", "delay")


def example_names() -> list[str]:
    return sorted(path.stem for path in examples_folder().glob("*.toml"))


def example_summary(name: str) -> str:
    """The first sentence of the comment that opens an example, without its citation."""
    lines = (examples_folder() / f"{name}.toml").read_text(encoding="utf-8").splitlines()
    comment = " ".join(line.lstrip("# ") for line in takewhile(lambda line: line.startswith("#"), lines))
    return re.sub(r" \([^)]*\d{4}[^)]*\)", "", comment).split(". ")[0].rstrip(".")


def load_spec(source: str | Path) -> Spec:
    """Read and validate a spec file, or the bundled example of that name."""
    path, label = Path(source), str(source)
    # A folder of results may share an example's name, and must not hide it.
    if not os.path.isfile(path) and label in example_names():
        path = examples_folder() / f"{label}.toml"
        label = path.name
    data, commas = parse_toml(_read(path, label), label)
    stem = "".join(filter(str.isprintable, path.stem))[:200] or "controller"
    spec = parse_spec({"name": stem, **top_level(data, label)}, label)
    for key, value in commas if spec.plant.shape != (1, 1) else ():
        if key.rpartition(".")[2] not in _NEVER_LISTS:
            raise refusal(
                label,
                key,
                f"{value} may be one number with a decimal comma, or one for each channel; "
                f"write {value.replace(',', '.')} or [{value.replace(',', ', ')}]",
            )
    return spec


def examples_folder() -> Path:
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
    return decode_text(content)
