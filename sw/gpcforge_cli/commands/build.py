"""``gpcforge build``: write a design's sources."""

from pathlib import Path

from gpcforge.design.generate import generate
from gpcforge.errors import InputError
from gpcforge.files import staged_output
from gpcforge.spec import Spec
from gpcforge_boards import BOARDS
from gpcforge_boards.bare import write_core
from gpcforge_cli.results.outcome import Outcome, row


def build(spec: Spec, out: Path, *, board: str = BOARDS[0]) -> Outcome:
    """Write the core's Verilog, its manifest and the design to ``out``."""
    if board not in BOARDS:
        raise InputError(f"there is no board '{board}'; choose from {', '.join(BOARDS)}")
    with staged_output(out) as folder:
        design = generate(spec)
        manifest = write_core(design, folder)
    report = (
        f"{spec.name}: {design.solver} as the Verilog module {manifest['module']}",
        row("multipliers", design.multipliers),
        row("cycles", f"at most {design.latency_bound}, then {design.recovery_cycles} to recover"),
        row("payload bits", f"{design.ports.input.width} in, {design.ports.output.width} out"),
    )
    return Outcome(out, manifest, report, design.warnings)
