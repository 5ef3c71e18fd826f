"""The ``gpcforge`` program: from arguments to a command, and from its outcome to an exit code."""

import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path

from gpcforge.errors import GpcforgeError
from gpcforge.progress import note
from gpcforge_cli.arguments import OVERRIDES, make_parser
from gpcforge_cli.results.outcome import Outcome

INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    # On matrices this small, BLAS threads cost more than they save. NumPy reads this as it loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        outcome = _run(make_parser().parse_args(argv))
    except GpcforgeError as error:
        note(f"error: {error}")
        return error.exit_code
    except OSError as error:
        note(f"error: {error}")
        return 1
    except KeyboardInterrupt:
        note("Interrupted.")
        return INTERRUPTED
    text = "\n".join([*outcome.report, f"Results are in {outcome.folder}"])
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), flush=True)  # a name may be in any script
    for warning in outcome.warnings:
        note(f"warning: {warning}")
    for failure in outcome.failures:
        note(f"error: {failure}")
    return 1 if outcome.failures else 0


def _run(arguments: Namespace) -> Outcome:
    # Imports wait until here, so that each command loads only what it uses.
    from gpcforge.spec import load_spec, with_overrides
    from gpcforge_hw.verilog import module_name

    spec = load_spec(arguments.spec)
    given = {key: getattr(arguments, option) for option, key in OVERRIDES.items()}
    if overrides := {key: value for key, value in given.items() if value is not None}:
        spec = with_overrides(spec, overrides)
    out = arguments.out or Path("out", module_name(spec.name), arguments.command)

    if arguments.command == "simulate":
        from gpcforge_cli.commands.simulate import simulate
        from gpcforge_sim.backends.bench import Stress

        seed = arguments.stress
        stress = None if seed is None else Stress(seed, stalls=True, reset_mid_solve=True)
        return simulate(spec, out, backend=arguments.backend, vcd=arguments.vcd, stress=stress)
    if arguments.command == "build":
        from gpcforge_cli.commands.build import build

        return build(spec, out, board=arguments.board)
    from gpcforge_cli.commands.estimate import estimate

    return estimate(spec, out)
