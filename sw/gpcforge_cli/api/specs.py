"""Specs from Python values."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gpcforge import reading
from gpcforge.cache import digest
from gpcforge.errors import InputError
from gpcforge.files import atomic_file
from gpcforge.ownership import Ownership
from gpcforge.reading.files import MAX_BYTES
from gpcforge.spec import Spec
from gpcforge.systems import plain, system_keys

SpecLike = Spec | str | Path

_STAMP = "\n# save_spec replaces this file only while it is unchanged: "


def make_spec(system: Any = None, /, **keys: Any) -> Spec:
    """A spec from the keys of a spec file, with each table as a dict.

    ``system``, from python-control or SciPy, gives the model; ``plant`` may add ``delay``, ``u0`` and ``y0``.
    """
    data = {"format": 1, **plain(keys)}
    if system is not None:
        given, extra = system_keys(system, data.get("sample_time")), data.get("plant", {})
        if not isinstance(extra, dict):
            raise InputError("plant: give a dict of keys, such as {'delay': 2}")
        if clash := sorted(extra.keys() & {*given["plant"], "variable", "file"}):
            raise InputError(f"plant.{clash[0]}: the system already decides this; leave it out")
        data |= {"sample_time": given["sample_time"], "plant": given["plant"] | extra}
    return reading.parse_spec(data)


def load_spec(source: SpecLike) -> Spec:
    """The spec in a file, or the bundled example of that name. A spec is returned as it is."""
    if isinstance(source, Spec):
        return source
    if not isinstance(source, str | Path):
        raise InputError(f"a {type(source).__name__} is not a spec; give a file, or use make_spec")
    return reading.load_spec(source)


def with_overrides(spec: SpecLike, overrides: Mapping[str, Any]) -> Spec:
    """A copy with dotted keys such as ``solver.method`` replaced. ``None`` restores a key's default."""
    if not isinstance(overrides, Mapping) or not all(isinstance(key, str) for key in overrides):
        raise InputError("overrides: give a dict of dotted keys, such as {'solver.method': 'gpad'}")
    return reading.with_overrides(load_spec(spec), plain(overrides))


def save_spec(spec: SpecLike, path: str | Path, *, overwrite: bool = False) -> None:
    """Write a file that the commands and ``load_spec`` read.

    It replaces a file that it wrote itself and that is unchanged, and any other only with ``overwrite``.
    """
    text = reading.spec_to_toml(load_spec(spec))
    try:
        if not overwrite and _is_users(Path(path), text):
            raise InputError(
                f"{path} was not written by save_spec, or has been changed since. Choose another path, "
                "or pass overwrite=True to replace it"
            )
        _write_whole(Path(path), text + _stamp(text))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


def _stamp(text: str) -> str:
    return f"{_STAMP}{digest(text)[:12]}\n"


def _is_users(path: Path, new: str) -> bool:
    """Whether the file holds anything that writing ``new`` would lose."""
    if not path.is_file() or Ownership(path.parent).owns(path.name):  # as a build's own spec
        return False
    with path.open(encoding="utf-8", errors="replace") as file:
        old = file.read(2 * MAX_BYTES)
    text = old.rpartition(_STAMP)[0]
    return old not in ("", new, text + _stamp(text))


def _write_whole(path: Path, text: str) -> None:
    file = Path(os.path.realpath(path))
    replaceable = file.is_file() and os.access(file, os.W_OK) and os.access(file.parent, os.W_OK)
    if path.exists() and not replaceable:  # a pipe or a device, or a file whose rights decide
        path.write_text(text, encoding="utf-8")
        return
    with atomic_file(file) as temporary:
        temporary.write_text(text, encoding="utf-8")
        if replaceable:
            shutil.copymode(file, temporary)
