"""Designs on disk. A build folder keeps its integers, since tuning again could give other ones."""

import json
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from gpcforge.core.design import Datapath, Design
from gpcforge.errors import InputError
from gpcforge.reading import load_spec, spec_to_toml
from gpcforge.solver_registry import SOLVERS
from gpcforge.spec import Spec
from gpcforge.store.encoding import Arrays, checksum, decode, encode
from gpcforge.store.migrations import FORMAT, migrate
from gpcforge.store.records import records_of

DESIGN_FILE = "design.npz"
SPEC_FILE = "spec.toml"
MANIFEST = "manifest.json"
_TREE = "tree"
# What reading a broken archive, or a tree of another shape, can raise.
_DAMAGE = (
    *(OSError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error, TokenError),
    *(ValueError, LookupError, TypeError, AttributeError),
)


def identity_of(datapath: Datapath) -> int:
    """64 bits that depend on the datapath's written form, and on no name in the code."""
    return int(checksum(*encode({"datapath": datapath}, records_of(datapath.engine.method)))[:16], 16)


def save_design(design: Design, folder: Path) -> None:
    (folder / SPEC_FILE).write_text(spec_to_toml(design.spec), encoding="utf-8")
    write_design(design, folder / DESIGN_FILE)


def load_design(folder: Path) -> Design:
    if not (folder / DESIGN_FILE).is_file():
        raise InputError(
            f"{folder}: no {DESIGN_FILE}, so this is no build folder of a controller; "
            "make one with `gpcforge build`, from a controller's spec"
        )
    # The design comes first: a newer gpcforge's spec may have keys that this one would call mistakes.
    parts = _read_parts(folder / DESIGN_FILE)
    design = Design(load_spec(folder / SPEC_FILE), **parts)
    return _with_its_caps(design, folder / MANIFEST) if design.retired else design


def _with_its_caps(design: Design, manifest: Path) -> Design:
    """No model is left to work out a retired engine's longest solve."""
    path = design.datapath
    try:
        figures = json.loads(manifest.read_text(encoding="utf-8"))
        caps: dict[str, Any] = {
            "cap": int(figures["iteration_cap"]),
            "bound": int(figures["latency_bound"]) - path.polygon_delay,
        }
    except (OSError, ValueError, LookupError, TypeError, OverflowError) as error:
        raise InputError(f"{manifest}: cannot read this manifest ({error}); build it again") from error
    return replace(design, datapath=replace(path, engine=replace(path.engine, **caps)))


def write_design(design: Design, file: Path) -> None:
    records, arrays = encode({"qp": design.qp, "datapath": design.datapath}, records_of(design.solver))
    tree = {
        "format": FORMAT,
        "solver": design.solver,
        "identity": f"{design.identity:016x}",
        **records,
        "faults": design.faults,
        "warnings": design.warnings,
        "report": json.loads(json.dumps(design.report)),  # as a reader will see it
    }
    text = json.dumps(tree | {"checksum": checksum(tree, arrays)})
    members: dict[str, Any] = {_TREE: np.frombuffer(text.encode(), dtype=np.uint8), **arrays}
    with file.open("wb") as stream:
        np.savez_compressed(stream, **members)


def read_design(file: Path, spec: Spec) -> Design:
    return Design(spec, **_read_parts(file))


def _read_parts(file: Path) -> dict[str, Any]:
    """All of a design but its spec."""
    try:
        tree, arrays = _read_current_form(file)
        if tree["solver"] not in SOLVERS:
            raise InputError(
                f"{file}: this design's solver is '{tree['solver']}', which this gpcforge lacks; "
                "upgrade, or build it again with another solver"
            )
        qp, datapath = decode([tree["qp"], tree["datapath"]], arrays, records_of(tree["solver"]))
        return {
            "qp": qp,
            "datapath": datapath,
            "faults": tuple(tree["faults"]),
            "warnings": tuple(tree["warnings"]),
            "report": tree["report"],
            "identity": int(tree["identity"], 16),
        }
    except InputError:
        raise
    except _DAMAGE as error:
        reason = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{file}: cannot read this design ({reason}); build it again") from error


def _read_current_form(file: Path) -> tuple[dict[str, Any], Arrays]:
    with file.open("rb") as stream:
        if not zipfile.is_zipfile(stream):
            raise ValueError("it is no archive, or is cut short")
        stream.seek(0)
        with np.load(stream, allow_pickle=False) as archive:
            tree = json.loads(archive[_TREE].tobytes())
            if tree["format"] > FORMAT:
                raise InputError(f"{file}: a newer gpcforge wrote this design; upgrade, or build it again")
            arrays = {name: archive[name] for name in archive.files if name != _TREE}
    if tree["format"] > 1 and tree.pop("checksum") != checksum(tree, arrays):
        raise ValueError("its content does not match its checksum")
    return migrate(tree), arrays
