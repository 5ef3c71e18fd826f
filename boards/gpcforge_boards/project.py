"""A design as a project for a board's tools."""

from pathlib import Path

from amaranth.lib import wiring

from gpcforge.core.design import Design
from gpcforge.core.loop import Loop
from gpcforge.errors import InputError
from gpcforge.progress import stage
from gpcforge.spec import Spec
from gpcforge_boards.board import FpgaBoard
from gpcforge_boards.header import place_loop
from gpcforge_boards.pins import PinnedTop
from gpcforge_boards.top import BoardTop
from gpcforge_hw.verilog import own_yosys

BAUD_TOLERANCE = 0.02
LEAST_CLOCKS_PER_BIT = 8
_USUAL_BAUDS = (3_000_000, 2_000_000, 1_000_000, 500_000, 230_400, 115_200, 57_600, 9_600)


def check_rates(spec: Spec, board: FpgaBoard) -> None:
    """Refuse a clock or a baud rate that ``board`` cannot make."""
    clock, baud = spec.hardware.clock, spec.hardware.baud
    if problem := board.flow.clock_problem(board.platform().default_clk_frequency, clock):
        raise InputError(
            f"{spec.source}: hardware.clock: the {board.title} cannot run at {clock / 1e6:g} MHz: {problem}. "
            "Change the clock, or use --board none."
        )
    if not _can_make(clock, baud):
        usable = [usual for usual in _USUAL_BAUDS if _can_make(clock, usual)]
        advice = f"; try {min(usable, key=lambda usual: abs(usual - baud))}" if usable else ""
        raise InputError(
            f"{spec.source}: hardware.baud: a {clock / 1e6:g} MHz clock cannot make {baud} baud within "
            f"{BAUD_TOLERANCE:.0%}, at {LEAST_CLOCKS_PER_BIT} or more whole cycles a bit{advice}"
        )


def write_project(design: Design, board: FpgaBoard, project: Path, loop: Loop | None) -> None:
    clock, baud = design.spec.hardware.clock, design.spec.hardware.baud
    placed = place_loop(design.spec, board.header, board.title) if loop else None
    with stage(f"Generating the {board.title} project"):
        top = BoardTop(design, clocks_per_bit=round(clock / baud), clock=clock, loop=loop)
        write_sources(top, board, clock, project, placed)


def write_sources(
    top: wiring.Component, board: FpgaBoard, clock: float, project: Path, placed: dict[str, str] | None = None
) -> None:
    """A project for anything with the members of ``BoardTop``."""
    project.mkdir(exist_ok=True)
    with own_yosys():
        sources = board.flow.sources(board.platform(), PinnedTop(top, board, clock, placed))
    for name, text in sources.items():
        (project / name).write_text(text, encoding="utf-8")


def _can_make(clock: float, baud: int) -> bool:
    cycles = round(clock / baud)
    return cycles >= LEAST_CLOCKS_PER_BIT and abs(clock / cycles - baud) <= BAUD_TOLERANCE * baud
