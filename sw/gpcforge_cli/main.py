"""The ``gpcforge`` program: from arguments to a command, and from its outcome to an exit code."""

import os
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from gpcforge.errors import GpcforgeError, InputError
from gpcforge.full_disk import explain
from gpcforge.interrupts import Terminated, signals_as_exceptions
from gpcforge.progress import heartbeat, note
from gpcforge_cli.arguments import BUILD_COMMANDS, OVERRIDES, make_parser
from gpcforge_cli.results.outcome import Outcome

if TYPE_CHECKING:
    from gpcforge.reading.files import SpecFile
    from gpcforge.spec import Spec

INTERRUPTED = 130
_BY_SIGNAL = 128  # plus the signal's number, as in a shell


def main(argv: Sequence[str] | None = None) -> int:
    # On matrices this small, BLAS threads cost more than they save. NumPy reads this as it loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        arguments = make_parser().parse_args(argv)
        with signals_as_exceptions(), heartbeat(f"Running {arguments.command}"):
            outcome = _run(arguments)
        return 0 if outcome is None else _report(outcome, arguments)
    except GpcforgeError as error:
        note(f"error: {error}")
        return error.exit_code
    except BrokenPipeError:
        note("error: the program that read standard output has closed it")
        return 1
    except OSError as error:
        note(f"error: {explain(error)}")
        return 1
    except MemoryError as error:
        detail = f" ({error})" if str(error) else ""
        note(f"error: out of memory{detail}. Use shorter horizons, a smaller model or fewer steps.")
        return 1
    except Terminated as terminated:
        note(f"Stopped: {terminated}.")
        return _BY_SIGNAL + terminated.number
    except KeyboardInterrupt:
        note("Interrupted.")
        return INTERRUPTED
    finally:
        _drop_unwritable_output()


def _drop_unwritable_output() -> None:
    """Python flushes both streams as it exits, and a failure then would change the exit code."""
    for stream in filter(None, (sys.stdout, sys.stderr)):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _report(outcome: Outcome, arguments: Namespace) -> int:
    where = [f"Results are in {outcome.folder}"] if "out" in arguments else []
    text = "\n".join([*outcome.report, *where])
    # Standard output may belong to a program that reads moves from it.
    file = sys.stderr if getattr(arguments, "data", None) == "-" else sys.stdout
    encoding = file.encoding or "utf-8"
    print(text.encode(encoding, "replace").decode(encoding), file=file, flush=True)  # names are in any script
    for warning in outcome.warnings:
        note(f"warning: {warning}")
    for failure in outcome.failures:
        note(f"error: {failure}")
    return 1 if outcome.failures else 0


def _run(arguments: Namespace) -> Outcome | None:
    # Imports wait until here, so that each command loads only what it uses.
    if arguments.command == "init":
        from gpcforge_cli.commands.init import init

        return init(arguments.file)
    if arguments.command == "examples":
        from gpcforge_cli.commands.examples import examples

        return examples()
    if arguments.command == "flash":
        from gpcforge_cli.commands.flash import flash

        return flash(arguments.build, permanent=arguments.permanent, force=arguments.force)
    if arguments.command == "virtual-board":
        from gpcforge_cli.commands.virtual_board import serve

        serve(arguments.build, run_script=arguments.run_script)
        return None
    if arguments.command == "stream":
        from gpcforge.store.design_file import load_design
        from gpcforge_cli.commands.stream import stream

        out = _out(arguments, load_design(arguments.build).spec)
        return stream(
            arguments.build, arguments.port, out, **_named(arguments, "data", "realtime", "run_script")
        )
    if arguments.command == "run":
        from gpcforge.store.design_file import load_design
        from gpcforge_cli.commands.run import run

        out = _out(arguments, load_design(arguments.build).spec)
        return run(arguments.build, arguments.port, out, **_named(arguments, "clear", "run_script"))

    return _run_on_spec(arguments)


def _run_on_spec(arguments: Namespace) -> Outcome:
    from gpcforge.reading import with_overrides
    from gpcforge.reading.files import controller_spec, read_spec
    from gpcforge.spec.kinds import CONTROLLER
    from gpcforge_cli.builds import names_a_build

    if arguments.command in BUILD_COMMANDS and names_a_build(arguments.spec):
        return _run_on_build(arguments)
    file = read_spec(arguments.spec)
    options = _options(arguments, file)
    given = {key: getattr(arguments, option, None) for option, key in OVERRIDES.items()}
    overrides = {key: value for key, value in given.items() if value is not None}
    if file.kind != CONTROLLER or arguments.command == "plan":
        from gpcforge_cli.kinds import run_kind

        return run_kind(arguments.command, file, arguments.out, overrides, **options)

    spec = controller_spec(file)
    return _run_on_controller(arguments, with_overrides(spec, overrides) if overrides else spec, options)


def _run_on_build(arguments: Namespace) -> Outcome:
    from gpcforge_cli.builds import open_build

    built = open_build(Path(arguments.spec))
    for option in OVERRIDES:
        if getattr(arguments, option) is not None:
            raise InputError(
                f"--{option} would change the design, but {arguments.spec} is already built. Leave it out, "
                f"or give a spec such as {built.folder.design.spec.source} in place of the folder."
            )
    return _run_on_controller(
        arguments, built.folder.design.spec, _options(arguments, None) | {"built": built}
    )


def _run_on_controller(arguments: Namespace, spec: "Spec", options: dict[str, Any]) -> Outcome:
    out = _out(arguments, spec)
    if arguments.command == "simulate":
        from gpcforge_cli.commands.simulate import simulate

        return simulate(spec, out, **options)
    if arguments.command == "sweep":
        return _sweep(arguments, spec, out)
    if arguments.command == "build":
        from gpcforge_cli.commands.build import build

        return build(spec, out, **options)
    if arguments.command == "certify":
        from gpcforge_cli.commands.certify import certify

        return certify(spec, out, **options)
    if arguments.command == "load":
        from gpcforge_cli.commands.load import load

        if arguments.solver or arguments.variant or arguments.multipliers:
            raise InputError(
                "--solver, --variant and --multipliers shape the hardware; give them to build, not to load"
            )
        return load(arguments.build, spec, arguments.port, out, force=arguments.force)
    from gpcforge_cli.commands.estimate import estimate

    return estimate(spec, out, **options)


def _sweep(arguments: Namespace, spec: "Spec", out: Path) -> Outcome:
    from gpcforge_cli.commands.sweep import sweep
    from gpcforge_cli.sweep.values import parse_vary

    vary = parse_vary(arguments.vary)
    for option, key in OVERRIDES.items():
        if key in vary and getattr(arguments, option) is not None:
            raise InputError(f"--{option} fixes {key}, which --vary varies; leave one of them out")
    return sweep(spec, vary, out, **_named(arguments, "backend", "jobs", "scheduler", "run_script"))


def _options(arguments: Namespace, file: "SpecFile | None") -> dict[str, Any]:
    """The keywords of the commands that several kinds of spec share."""
    if arguments.command == "simulate":
        from gpcforge_cli.kinds import scheduler_option
        from gpcforge_sim.backends.bench import Stress

        seed = arguments.stress
        stress = None if seed is None else Stress(seed, stalls=True, reset_mid_solve=True)
        cluster = scheduler_option(arguments.scheduler, file)
        return _named(arguments, "backend", "vcd", "run_script") | {"stress": stress, **cluster}
    if arguments.command == "certify":
        sizes = arguments.disturbance and [size for group in arguments.disturbance for size in group]
        return _named(arguments, "budget", "backend", "jobs", "scheduler") | {"disturbance": sizes}
    if arguments.command == "build":
        return _named(arguments, "board", "sources_only", "loadable", "bus", "force")
    return _named(arguments, "run_script") if arguments.command == "plan" else {}


def _named(arguments: Namespace, *names: str) -> dict[str, Any]:
    return {name: getattr(arguments, name) for name in names}


def _out(arguments: Namespace, spec: "Spec") -> Path:
    from gpcforge_cli.folders import out_folder

    return out_folder(arguments.out, spec, arguments.command, vcd=getattr(arguments, "vcd", False))
