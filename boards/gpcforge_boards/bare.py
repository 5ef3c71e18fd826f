"""What every build folder holds: a block's Verilog and its manifest, and for a controller the design."""

import json
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gpcforge.core.block import Block
from gpcforge.core.design import Design
from gpcforge.errors import InputError
from gpcforge.files import staged_output, write_json
from gpcforge.status import Status
from gpcforge.store.design_file import DESIGN_FILE, save_design
from gpcforge_boards import NO_BOARD, PROJECT, TOP
from gpcforge_hw.parameters import parameter_image
from gpcforge_hw.verilog import core_verilog, module_name

MANIFEST = "manifest.json"
MANIFEST_FORMAT = 1

BITSTREAMS = tuple(f"{PROJECT}/{TOP}.{kind}" for kind in ("sof", "pof", "svf", "bit"))
# Files from which an earlier build's hardware could be flashed, compiled or judged.
_PRODUCTS = "v qpf qsf sdc srf lpf fit.summary fit.rpt sta.summary sta.rpt".split()
STALE = (*(f"{PROJECT}/{TOP}.{kind}" for kind in _PRODUCTS), *BITSTREAMS, f"{PROJECT}/netlist.json")
# What else the tools are known to write.
_REPORTS = "map.rpt map.summary map.smsg fit.smsg asm.rpt flow.rpt pin done jdi sld".split()
TOOL_FILES = tuple(f"{PROJECT}/{name}" for name in (*(f"{TOP}.{kind}" for kind in _REPORTS), "report.json"))


def core_files(name: str) -> list[str]:
    """The files of every build, whatever its kind."""
    return [MANIFEST, f"{module_name(name)}.v"]


def write_block(design: Block, folder: Path, board: str = NO_BOARD, **extra: Any) -> dict[str, Any]:
    """Write the Verilog and the manifest, which is also returned."""
    verilog = core_verilog(design)
    source = f"{verilog.module}.v"
    (folder / source).write_text(verilog.text, encoding="utf-8")
    manifest = {"format": MANIFEST_FORMAT, "module": verilog.module, "verilog": [source], "board": board}
    manifest |= _describe(design) | extra
    write_json(folder / MANIFEST, manifest)
    return manifest


def build_block(design: Block, out: Path) -> dict[str, Any]:
    """Make ``out`` the folder of a block that has no board and no link, in place of any earlier build."""
    with staged_output(out, writes=core_files(design.name), stale=[*STALE, DESIGN_FILE]) as folder:
        return write_block(design, folder)


def write_core(design: Design, folder: Path, board: str = NO_BOARD, **extra: Any) -> dict[str, Any]:
    """``write_block`` for a controller, with what the link needs: the design, and its spec."""
    manifest = write_block(
        design, folder, board, baud=design.spec.hardware.baud, **extra, **_for_link(design)
    )
    save_design(design, folder)
    return manifest


def write_retuned(old: Path, design: Design, new: Path) -> dict[str, Any]:
    """Write the folder for ``design``, loaded into the hardware that was built in ``old``.

    The Verilog and the bitstream are copies, so they still start with the parameters of the build.
    """
    built = read_manifest(old)
    manifest = built | _describe(design) | _for_link(design) | {"clock": built["clock"], "retuned": True}
    for name in (*verilog_files(built), *STALE):
        if (old / name).is_file():
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(old / name, new / name)
    new.mkdir(parents=True, exist_ok=True)
    write_json(new / MANIFEST, manifest)
    save_design(design, new)
    return manifest


def verilog_files(manifest: dict[str, Any]) -> list[str]:
    return [Path(source).name for source in manifest["verilog"]]


def read_manifest(folder: Path) -> dict[str, Any]:
    file = folder / MANIFEST
    if not file.is_file():
        raise InputError(
            f"{folder}: no {MANIFEST}, so this is no build folder; make one with `gpcforge build`"
        )
    try:
        manifest = json.loads(file.read_text(encoding="utf-8"))
    except (OSError, ValueError):
        manifest = None
    if isinstance(manifest, dict) and "kind" in manifest:
        raise InputError(f"{file}: this build is of kind '{manifest['kind']}'; give a controller's build")
    needed = {"format", "name", "verilog", "board", "clock", "baud", "design_id"}
    if not isinstance(manifest, dict) or needed - manifest.keys() or manifest["format"] != MANIFEST_FORMAT:
        raise InputError(f"{file}: damaged, or from another version of gpcforge; run `gpcforge build` again")
    return manifest


def _describe(design: Block) -> dict[str, Any]:
    return {
        "name": design.name,
        **design.figures(),
        "status": {status.name.lower(): int(status) for status in Status},
        "input": [asdict(field) for field in design.ports.input.fields],
        "output": [asdict(field) for field in design.ports.output.fields],
    }


def _for_link(design: Design) -> dict[str, Any]:
    return {
        "design_id": f"{design.identity:016x}",
        "loadable": design.loadable,
        "preview": int(design.qp.signals.preview),
        "parameters": list(parameter_image(design)),
    }
