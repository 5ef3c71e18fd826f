"""Specs from Python values."""

import os
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gpcforge import reading
from gpcforge.errors import InputError
from gpcforge.files import atomic_file
from gpcforge.spec import Spec
from gpcforge.systems import plain, system_keys

SpecLike = Spec | str | Path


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


def save_spec(spec: SpecLike, path: str | Path) -> None:
    """Write a file that the commands and ``load_spec`` read. It replaces any file at ``path``."""
    text = reading.spec_to_toml(load_spec(spec))
    try:
        _write_whole(Path(path), text)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None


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
