"""Designs on disk. A build folder keeps its integers, since tuning again could give other ones.

The file is a NumPy archive: the arrays, and a JSON tree of dataclasses that refers to them by name.
A field added later needs a default, so that older files still open.
"""

import json
import zipfile
import zlib
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any, get_args, get_type_hints

import numpy as np
from scipy.sparse import csr_array

from gpcforge.cache import digest
from gpcforge.core.design import Design
from gpcforge.errors import InputError
from gpcforge.reading import load_spec, spec_to_toml
from gpcforge.solvers.active_set.engine import DirectEngine
from gpcforge.solvers.explicit.model import Explicit
from gpcforge.solvers.first_order.admm import ADMMRows
from gpcforge.solvers.first_order.engine import FirstOrderEngine
from gpcforge.solvers.first_order.fama import FAMARows
from gpcforge.solvers.first_order.gpad import GPADRows
from gpcforge.spec import Spec

FORMAT = 1
DESIGN_FILE = "design.npz"
SPEC_FILE = "spec.toml"
_RENAMED = {"facts": "report", "vital": "hard"}


def save_design(design: Design, folder: Path) -> None:
    (folder / SPEC_FILE).write_text(spec_to_toml(design.spec), encoding="utf-8")
    write_design(design, folder / DESIGN_FILE)


def load_design(folder: Path) -> Design:
    if not (folder / DESIGN_FILE).is_file():
        raise InputError(
            f"{folder}: no {DESIGN_FILE}, so this is no build folder; "
            "make one with `gpcforge build`, from a controller's spec"
        )
    return read_design(folder / DESIGN_FILE, load_spec(folder / SPEC_FILE))


def write_design(design: Design, file: Path) -> None:
    arrays: dict[str, Any] = {}
    tree = {
        field.name: _encode(getattr(design, field.name), arrays)
        for field in fields(design)
        if field.name != "spec"
    }
    text = json.dumps({"format": FORMAT, "design": tree})
    with file.open("wb") as stream:
        np.savez_compressed(stream, tree=np.frombuffer(text.encode(), dtype=np.uint8), **arrays)


def read_design(file: Path, spec: Spec) -> Design:
    try:
        with np.load(file, allow_pickle=False) as arrays:
            stored = json.loads(arrays["tree"].tobytes())
            if stored["format"] > FORMAT:
                raise InputError(f"{file}: a newer gpcforge wrote this design; upgrade, or build it again")
            classes = _dataclasses_within(
                Design | DirectEngine | FirstOrderEngine | Explicit | ADMMRows | FAMARows | GPADRows
            )
            return Design(
                spec,
                **{
                    _RENAMED.get(name, name): _decode(v, arrays, classes)
                    for name, v in stored["design"].items()
                },
            )
    except (OSError, EOFError, ValueError, KeyError, TypeError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{file}: cannot read this design ({error}); build it again") from error


def fingerprint(value: Any) -> str:
    """A digest of any part of a design, the same wherever and whenever it is computed."""
    arrays: dict[str, Any] = {}
    tree = json.dumps(_encode(value, arrays))
    return digest(
        tree, *(f"{array.shape}".encode() + array.astype(np.float64).tobytes() for array in arrays.values())
    )


def _encode(value: Any, arrays: dict[str, Any]) -> Any:
    """``value`` as JSON, with its arrays moved into ``arrays``."""
    if isinstance(value, np.ndarray):
        name = f"array{len(arrays)}"
        arrays[name] = np.ascontiguousarray(value)
        return {"array": name}
    if isinstance(value, csr_array):
        return {
            "sparse": _encode((value.data, value.indices, value.indptr), arrays),
            "shape": [int(n) for n in value.shape],
        }
    if is_dataclass(value):
        members = {field.name: _encode(getattr(value, field.name), arrays) for field in fields(value)}
        return {"class": type(value).__name__, "members": members}
    if isinstance(value, tuple):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, dict):
        return {"json": value}
    return value.item() if isinstance(value, np.generic) else value


def _decode(value: Any, arrays: Any, classes: dict[str, type]) -> Any:
    match value:
        case {"array": name}:
            return arrays[name]
        case {"sparse": parts, "shape": shape}:
            return csr_array(_decode(parts, arrays, classes), shape=tuple(shape))
        case {"class": "Rows", "members": members}:
            return _decode(
                {"class": f"{members.pop('method').upper()}Rows", "members": members}, arrays, classes
            )
        case {"class": "Engine", "members": members}:
            return _decode({"class": "FirstOrderEngine", "members": members}, arrays, classes)
        case {"class": name, "members": members}:
            return classes[name](
                **{_RENAMED.get(key, key): _decode(item, arrays, classes) for key, item in members.items()}
            )
        case {"json": plain}:
            return plain
        case list():
            return tuple(_decode(item, arrays, classes) for item in value)
    return value


def _dataclasses_within(hint: Any) -> dict[str, type]:
    """Only the classes that a design can hold are ever built from a file."""
    found: dict[str, type] = {}
    inner = list(get_args(hint))
    if isinstance(hint, type) and is_dataclass(hint):
        found, inner = {hint.__name__: hint}, list(get_type_hints(hint).values())
    for part in inner:
        found |= _dataclasses_within(part)
    return found
