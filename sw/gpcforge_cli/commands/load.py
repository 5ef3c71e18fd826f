"""``gpcforge load``: retune a running board, and write the folder that now describes it."""

import os
from contextlib import suppress
from pathlib import Path

from gpcforge.design.retune import retune
from gpcforge.design.store import load_design
from gpcforge.errors import InputError
from gpcforge.files import staged_output
from gpcforge.spec import Spec
from gpcforge_boards.bare import STALE, design_figures, write_retuned
from gpcforge_cli.connect import connect
from gpcforge_cli.results.outcome import Outcome, row


def load(build: Path, spec: Spec, port: str, out: Path) -> Outcome:
    """The controller keeps its history. ``out`` appears only once the board has taken the parameters."""
    built = load_design(build)
    if os.path.exists(out) and out.samefile(build):
        raise InputError(f"{out} describes the board as it is now, and must stay. Choose another --out.")
    design = retune(built, spec)
    new_parents = [parent for parent in out.parents if not os.path.exists(parent)]
    try:
        with staged_output(out, stale=STALE) as folder, connect(build, port) as board:
            write_retuned(build, design, folder)
            board.load(folder)
    finally:
        for parent in new_parents:
            with suppress(OSError):
                parent.rmdir()  # only if the load failed and left it empty
    report = (
        f"{spec.name}: new parameters loaded on {port}",
        row("cycles", f"at most {design.latency_bound}, then {design.recovery_cycles} to recover"),
        row("next", f"gpcforge stream {out} --port {port}"),
    )
    return Outcome(out, {"name": spec.name} | design_figures(design), report, design.warnings)
