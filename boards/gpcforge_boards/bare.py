"""What every build folder holds: a block's Verilog and its manifest, and for a controller the design."""

import json
import shutil
from collections.abc import Callable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from gpcforge.core.block import Block
from gpcforge.core.design import Design
from gpcforge.errors import InputError
from gpcforge.files import staged_output, write_json
from gpcforge.link.folder import MANIFEST_FORMAT, BuildFolder, read_build
from gpcforge.ownership import file_digest
from gpcforge.spec.labels import labels_of
from gpcforge.status import Status
from gpcforge.store.design_file import DESIGN_FILE, MANIFEST, save_design
from gpcforge.store.migrations.image_0_1 import parameter_image_0_1
from gpcforge_boards import NO_BOARD, PROJECT, TOP
from gpcforge_boards.handoff.folder import earlier_handoff_files, handoff_files, write_handoff, write_wrapper
from gpcforge_boards.handoff.vectors import Vector
from gpcforge_hw.parameters import parameter_image
from gpcforge_hw.verilog import core_verilog, module_name

BITSTREAMS = tuple(f"{PROJECT}/{TOP}.{kind}" for kind in ("sof", "pof", "svf", "bit"))
# Files from which an earlier build's hardware could be flashed, compiled or judged.
_PRODUCTS = "v qpf qsf sdc srf lpf fit.summary fit.rpt sta.summary sta.rpt".split()
STALE = (*(f"{PROJECT}/{TOP}.{kind}" for kind in _PRODUCTS), *BITSTREAMS, f"{PROJECT}/netlist.json")
# What else the tools are known to write.
_REPORTS = "map.rpt map.summary map.smsg fit.smsg asm.rpt flow.rpt pin done jdi sld".split()
TOOL_FILES = tuple(f"{PROJECT}/{name}" for name in (*(f"{TOP}.{kind}" for kind in _REPORTS), "report.json"))


def core_files(name: str, board: str = NO_BOARD, bus: str | None = None) -> list[str]:
    """The files of every build, whatever its kind, and those that come with a bare core."""
    module = module_name(name)
    return [MANIFEST, f"{module}.v", *(handoff_files(module, bus) if board == NO_BOARD else ())]


def spare_files(name: str) -> list[str]:
    """Version 0.1.0 wrote none of these, so a user may well keep their own under such a name."""
    return handoff_files(module_name(name))


def stale_files(folder: Path) -> list[str]:
    """What an earlier build may have left in ``folder`` that would pass for a part of the next."""
    return [*STALE, *earlier_handoff_files(folder)]


def write_block(
    design: Block,
    folder: Path,
    board: str = NO_BOARD,
    *,
    bus: str | None = None,
    scenario: Sequence[Vector] = (),
    **extra: Any,
) -> dict[str, Any]:
    """Write the Verilog and the manifest, which is also returned.

    With no board, a testbench that runs ``scenario`` comes too, and for a controller any wrapper for ``bus``.
    """
    verilog = core_verilog(design)
    source = f"{verilog.module}.v"
    (folder / source).write_text(verilog.text, encoding="utf-8")
    manifest = {"format": MANIFEST_FORMAT, "module": verilog.module, "verilog": [source], "board": board}
    manifest |= {"digests": {source: file_digest(folder / source)}} | _describe(design) | extra
    if bus:
        assert isinstance(design, Design) and board == NO_BOARD
        write_wrapper(design, bus, folder, manifest)
    if board == NO_BOARD:
        write_handoff(design, folder, manifest, scenario)
    write_json(folder / MANIFEST, manifest)
    return manifest


def build_block(
    design: Block, out: Path, scenario: Callable[[], Sequence[Vector]] = tuple, **extra: Any
) -> dict[str, Any]:
    """Make ``out`` the folder of a block that has no board and no link, in place of any earlier build.

    ``scenario`` is run only once ``out`` has been found fit to write to.
    """
    writes, stale = core_files(design.name), [*stale_files(out), DESIGN_FILE]
    with staged_output(out, writes=writes, stale=stale, spare=spare_files(design.name)) as folder:
        return write_block(design, folder, scenario=scenario(), **extra)


def write_core(
    design: Design, folder: Path, board: str = NO_BOARD, *, image: list[int] | None = None, **extra: Any
) -> dict[str, Any]:
    """``write_block`` for a controller, with what the link needs: the design, and its spec.

    ``image`` is its ``parameter_image``, if that is known.
    """
    manifest = write_block(
        design,
        folder,
        board,
        baud=design.spec.hardware.baud,
        signals=_labels(design),
        **extra,
        **_for_link(design, parameter_image(design) if image is None else image),
    )
    save_design(design, folder)
    return manifest


def write_retuned(
    old: Path, design: Design, new: Path, scenario: Sequence[Vector] = (), forced: Sequence[str] = ()
) -> dict[str, Any]:
    """Write the folder for ``design``, loaded into the hardware that was built in ``old``.

    The Verilog and the bitstream are copies, so they still start with the parameters of the build. A bare
    core's testbench and driver are new, and load ``design``'s.
    """
    built, link = read_manifest(old), _for_link(design, _retuned_image(read_build(old), design))
    manifest = built | _describe(design) | link | {"clock": built["clock"], "retuned": True}
    manifest |= {"signals": _labels(design), "forced": list(forced)}
    for name in (*verilog_files(built), *STALE):
        if (old / name).is_file():
            (new / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(old / name, new / name)
    new.mkdir(parents=True, exist_ok=True)
    if manifest["board"] == NO_BOARD:
        write_handoff(design, new, manifest, scenario)
    write_json(new / MANIFEST, manifest)
    save_design(design, new)
    return manifest


def record_project(manifest: dict[str, Any], folder: Path) -> None:
    """Add the digest of the project's Verilog, which is what gets flashed, to the manifest and its file."""
    top = f"{PROJECT}/{TOP}.v"
    manifest["digests"][top] = file_digest(folder / top)
    write_json(folder / MANIFEST, manifest)


def verilog_files(manifest: dict[str, Any]) -> list[str]:
    return [Path(source).name for source in manifest["verilog"]]


def retuned_files(manifest: dict[str, Any]) -> list[str]:
    """What ``write_retuned`` may write for this build, beside the design and its spec."""
    if manifest["board"] != NO_BOARD:
        return [MANIFEST, *verilog_files(manifest), *STALE]
    bus = manifest.get("bus", {}).get("protocol")
    return [MANIFEST, *verilog_files(manifest), *handoff_files(manifest["module"], bus)]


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


def _labels(design: Design) -> dict[str, Any]:
    return {signal: label.model_dump() for signal, label in labels_of(design.spec).items()}


def _retuned_image(folder: BuildFolder, design: Design) -> list[int]:
    """The words that give the folder's hardware ``design``'s constants, in that hardware's own order."""

    def image(of: Design) -> list[int]:
        # Only version 0.1.0 recorded no digests.
        return parameter_image(of) if folder.digests else parameter_image_0_1(of.datapath)

    if tuple(image(folder.design)) != folder.image:
        raise InputError(
            f"{folder.path}: the manifest's parameters are not those that this gpcforge gives the design "
            "beside it, so it cannot retune this hardware. Build and flash it again."
        )
    return image(design)


def _describe(design: Block) -> dict[str, Any]:
    return {
        "name": design.name,
        **design.figures(),
        "status": {status.name.lower(): int(status) for status in Status},
        "input": [asdict(field) for field in design.ports.input.fields],
        "output": [asdict(field) for field in design.ports.output.fields],
    }


def _for_link(design: Design, image: list[int]) -> dict[str, Any]:
    return {
        "design_id": f"{design.identity:016x}",
        "loadable": design.loadable,
        "preview": int(design.qp.signals.preview),
        "parameters": image,
    }
