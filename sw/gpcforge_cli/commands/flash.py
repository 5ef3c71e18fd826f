"""``gpcforge flash``: send a build's bitstream to its board."""

import shutil
import tempfile
from pathlib import Path
from typing import Any

from gpcforge.errors import InputError, ToolError
from gpcforge.progress import stage
from gpcforge.store.design_file import load_design
from gpcforge_boards import NO_BOARD, PROJECT
from gpcforge_boards.bare import BITSTREAMS, read_manifest
from gpcforge_boards.board import find_board
from gpcforge_boards.tools import run_tool
from gpcforge_cli.results.outcome import Outcome, row
from gpcforge_cli.soundness import unstable_on_model

TIMEOUT = 900

_RETUNED = (
    "this folder is retuned, but its bitstream starts with the parameters that it was built with; "
    "run `gpcforge load` again before the loop runs"
)


def flash(build: Path, *, permanent: bool = False, force: bool = False) -> Outcome:
    """Configure the FPGA until it loses power or, if ``permanent``, write the board's flash memory.

    ``force`` goes on though that erases a stored design, or lets a loop run with outdated parameters.
    """
    manifest = read_manifest(build)
    if manifest["board"] == NO_BOARD:
        raise InputError(f"{build}: built with --board {NO_BOARD}, so it has no bitstream; build for a board")
    if "failed" in manifest:
        raise InputError(f"{build}: this build failed, so it is never flashed. Run `gpcforge build` again.")
    board, project = find_board(manifest["board"]), build / PROJECT
    if not any((build / name).is_file() for name in BITSTREAMS):
        raise InputError(
            f"{build}: no bitstream, because only its sources were written or it missed timing. "
            "Run `gpcforge build` without --sources-only."
        )
    programming = board.flow.programming(project, board.loader_name, permanent=permanent)
    if not (project / programming.file).is_file():
        raise InputError(f"{project}: no {programming.file}; run `gpcforge build` again")
    retuned = (_RETUNED,) * bool(manifest.get("retuned"))
    # A host checks the board's parameters before it starts a loop. The board's own switch does not.
    if (risks := programming.losses + retuned * ("io" in manifest)) and not force:
        raise InputError(f"{build}: {'; and '.join(risks)}. Nothing was sent; --force flashes it anyway.")
    warnings = programming.losses + _doubts(build, manifest) + retuned
    # Programmers read ; and @ in a path as syntax, and the build folder may be read-only.
    with stage(f"Programming with {programming.tool}"), tempfile.TemporaryDirectory() as work:
        shutil.copyfile(project / programming.file, Path(work) / programming.file)
        try:
            run_tool(programming.tool, programming.command, log=Path(work) / "flash.log", timeout=TIMEOUT)
        except ToolError as error:
            raise ToolError(
                f"{error}. Is the {board.title} plugged in, and may you use its USB port?"
            ) from None
    summary = {
        "board": manifest["board"],
        "design_id": manifest["design_id"],
        "programmer": programming.tool,
        "file": programming.file,
        "permanent": permanent,
    }
    report = (
        f"{manifest['name']}: on the {board.title}",
        row("design", manifest["design_id"]),
        row("kept", "in flash memory" if permanent else "until the power goes; --permanent keeps it"),
    )
    return Outcome(build, summary, report, warnings)


def _doubts(build: Path, manifest: dict[str, Any]) -> tuple[str, ...]:
    if forced := manifest.get("forced"):
        return tuple(f"{build}: this build was forced, though {reason}" for reason in forced)
    try:
        return unstable_on_model(load_design(build))
    except InputError as error:
        return (f"its loop could not be checked: {error}",)
