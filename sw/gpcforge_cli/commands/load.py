"""``gpcforge load``: retune a running board, and write the folder that now describes it."""

import os
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from gpcforge.design.retune import retune
from gpcforge.errors import InputError
from gpcforge.files import staged_output
from gpcforge.interrupts import uninterrupted
from gpcforge.spec import Spec
from gpcforge.spec.wiring import check_load
from gpcforge.store.design_file import DESIGN_FILE, SPEC_FILE, load_design
from gpcforge_boards import NO_BOARD
from gpcforge_boards.bare import read_manifest, retuned_files, spare_files, stale_files, write_retuned
from gpcforge_cli.connect import connect
from gpcforge_cli.results.outcome import Outcome, row
from gpcforge_cli.scenario_vectors import controller_vectors
from gpcforge_cli.soundness import delivered
from gpcforge_sim.loop.enabling import check_enabling


def load(build: Path, spec: Spec, port: str, out: Path, *, force: bool = False) -> Outcome:
    """The controller keeps its history. ``out`` appears only once the board has taken the parameters."""
    built = load_design(build)
    if os.path.exists(out) and out.samefile(build):
        raise InputError(f"{out} describes the board as it is now, and must stay. Choose another --out.")
    manifest = read_manifest(build)
    writes = [SPEC_FILE, DESIGN_FILE, *retuned_files(manifest)]
    with (
        ExitStack() as finishing,
        staged_output(
            out, writes=writes, stale=stale_files(out), spare=spare_files(manifest["module"])
        ) as folder,
    ):
        design = retune(built, spec)
        check_load(design.spec, for_board=manifest["board"] != NO_BOARD)
        check_enabling(design)
        design, forced = delivered(design, partial(retune, built), force=force)
        scenario = controller_vectors(design) if manifest["board"] == NO_BOARD else ()
        write_retuned(build, design, folder, scenario, forced)
        with connect(build, port) as board:
            finishing.enter_context(uninterrupted())  # a retuned board is of no use without its folder
            board.load(folder)
    report = (
        f"{spec.name}: new parameters loaded on {port}",
        row("cycles", f"at most {design.latency_bound}, then {design.recovery_cycles} to recover"),
        row("next", f"gpcforge stream {out} --port {port}"),
    )
    return Outcome(out, {"name": spec.name} | design.figures(), report, design.warnings)
