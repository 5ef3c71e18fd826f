"""``gpcforge build``: write a design's sources, and compile them for a board."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gpcforge.design.design import Design
from gpcforge.design.generate import generate
from gpcforge.design.resources import size_warnings
from gpcforge.errors import DesignError
from gpcforge.files import staged_output
from gpcforge.spec import Spec
from gpcforge_boards import DEFAULT_BOARD, NO_BOARD, PROJECT
from gpcforge_boards.bare import STALE, write_core
from gpcforge_boards.board import find_board
from gpcforge_boards.flows.flow import Compiled
from gpcforge_boards.project import check_rates, write_project
from gpcforge_cli.results.outcome import Outcome, row


def build(
    spec: Spec, out: Path, *, board: str = DEFAULT_BOARD, sources_only: bool = False, loadable: bool = False
) -> Outcome:
    """Write the core, its manifest and the design to ``out``, with a board's project and bitstream."""
    target = None if board == NO_BOARD else find_board(board)
    if target:
        check_rates(spec, target)
    compiled = Compiled()
    with staged_output(out, stale=STALE) as folder:
        design = generate(spec, loadable=loadable)
        too_large = [f"{spec.source}: {text}" for text in size_warnings(design.datapath)] if target else []
        if design.faults or too_large:
            raise DesignError(". ".join([*design.faults, *too_large]))
        if target:
            write_project(design, target, folder / PROJECT)
            if not sources_only:
                compiled = target.flow.compile(folder / PROJECT, spec.hardware.clock)
        manifest = write_core(design, folder, board, resources=compiled.resources, timing=compiled.timing)
    where = f"for the {target.title}" if target else f"as the Verilog module {manifest['module']}"
    report = [f"{spec.name}: {design.solver} {where}", *_design_rows(design, manifest)]
    if target:
        report += _board_rows(spec, compiled, out)
    return Outcome(out, manifest, tuple(report), design.warnings, compiled.failures)


def _design_rows(design: Design, manifest: dict[str, Any]) -> Iterator[str]:
    yield row("design", manifest["design_id"] + (", loadable" if design.loadable else ""))
    yield row("multipliers", design.multipliers)
    yield row("cycles", f"at most {design.latency_bound}, then {design.recovery_cycles} to recover")
    yield row("payload bits", f"{design.ports.input.width} in, {design.ports.output.width} out")


def _board_rows(spec: Spec, compiled: Compiled, out: Path) -> Iterator[str]:
    yield row("clock", f"{spec.hardware.clock / 1e6:g} MHz, with the link at {spec.hardware.baud} baud")
    for name, (used, available) in compiled.resources.items():
        yield row("on the chip", f"{used} of {available} {name}")
    if compiled.timing:
        yield row("setup slack", f"{compiled.timing['setup_slack_ns']:.3f} ns")
    built = compiled.timing and not compiled.failures
    yield row(
        "bitstream", "ready for `gpcforge flash`" if built else f"none; the sources are in {out / PROJECT}"
    )
