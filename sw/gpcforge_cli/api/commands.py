"""The commands as functions. Their signatures are the promise; the bodies behind them may change."""

import signal
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gpcforge.errors import InputError
from gpcforge.interrupts import Terminated, signals_as_exceptions
from gpcforge.reading.files import controller_spec, read_spec
from gpcforge.spec.bundled import all_example_names
from gpcforge.spec.kinds import CONTROLLER
from gpcforge.store.design_file import load_design
from gpcforge.systems import plain
from gpcforge.traces import TRACE
from gpcforge_boards import DEFAULT_BOARD
from gpcforge_cli.api.result import Result, result_of
from gpcforge_cli.api.running import long_running
from gpcforge_cli.api.specs import SpecLike, load_spec
from gpcforge_cli.arguments import BUILD_COMMANDS, DEFAULT_BUDGET
from gpcforge_cli.builds import names_a_build, open_build
from gpcforge_cli.commands.build import build as run_build
from gpcforge_cli.commands.certify import certify as run_certify
from gpcforge_cli.commands.estimate import estimate as run_estimate
from gpcforge_cli.commands.flash import flash as run_flash
from gpcforge_cli.commands.init import init as run_init
from gpcforge_cli.commands.load import load as run_load
from gpcforge_cli.commands.run import run as run_loop
from gpcforge_cli.commands.simulate import simulate as run_simulate
from gpcforge_cli.commands.stream import stream as run_stream
from gpcforge_cli.commands.sweep import sweep as run_sweep
from gpcforge_cli.folders import out_folder
from gpcforge_cli.kinds import run_kind, scheduler_option
from gpcforge_cli.results.outcome import Outcome
from gpcforge_sim.backends.bench import Stress

Folder = str | Path


def init(path: str | Path) -> None:
    """Write a commented spec to start from."""
    run_init(Path(path))


def examples() -> list[str]:
    """The names of the bundled specs."""
    return all_example_names()


@long_running
def simulate(
    spec: SpecLike,
    *,
    out: Folder | None = None,
    backend: str | None = None,
    vcd: bool = False,
    stress: int | None = None,
    plant: object | None = None,
    scheduler: str | None = None,
    run_script: bool = False,
) -> Result:
    """Run the spec's scenario in a loop with the core, and with ``plant`` if that is given.

    ``spec`` may be a build folder, whose own design and Verilog then run.
    """
    trial = None if stress is None else Stress(plain(stress), stalls=True, reset_mid_solve=True)
    options: dict[str, Any] = {"backend": backend, "vcd": vcd, "stress": trial, "run_script": run_script}
    if scheduler is not None:
        file = read_spec(spec) if isinstance(spec, str | Path) and not names_a_build(spec) else None
        options |= scheduler_option(scheduler, file)
    if plant is not None:
        options["plant"] = plant
    return result_of(_run("simulate", run_simulate, spec, out, **options), TRACE)


@long_running
def sweep(
    spec: SpecLike,
    vary: Mapping[str, Any],
    *,
    out: Folder | None = None,
    backend: str = "model",
    jobs: int | None = None,
    scheduler: str | None = None,
    run_script: bool = False,
) -> Result:
    """Simulate every combination of the values that ``vary`` lists for its dotted keys."""
    spec = load_spec(spec)
    if not isinstance(vary, Mapping) or not all(isinstance(key, str) for key in vary):
        raise InputError("vary: give a dict of dotted keys, such as {'controller.move_weight': [1, 10]}")
    folder = out_folder(out, spec, "sweep")
    return result_of(
        run_sweep(
            spec,
            plain(vary),
            folder,
            backend=backend,
            jobs=plain(jobs),
            scheduler=scheduler,
            run_script=run_script,
        )
    )


@long_running
def build(
    spec: SpecLike,
    *,
    out: Folder | None = None,
    board: str = DEFAULT_BOARD,
    sources_only: bool = False,
    loadable: bool = False,
    bus: str | None = None,
    force: bool = False,
) -> Result:
    """Make a board's bitstream or, with ``board="none"``, the bare core's Verilog, on a ``bus`` if given."""
    options = {"board": board, "sources_only": sources_only, "loadable": loadable, "bus": bus, "force": force}
    return result_of(_run("build", run_build, spec, out, **options))


@long_running
def estimate(spec: SpecLike, *, out: Folder | None = None) -> Result:
    """Place and route with open tools, for resources and Fmax. ``spec`` may be a build folder."""
    return result_of(_run("estimate", run_estimate, spec, out))


@long_running
def certify(
    spec: SpecLike,
    *,
    out: Folder | None = None,
    budget: float = DEFAULT_BUDGET,
    backend: str | None = None,
    disturbance: float | Sequence[float] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
) -> Result:
    """Prove the worst-case cycles within ``budget`` seconds, or else sample them.

    ``spec`` may be a build folder.
    """
    options = plain({"budget": budget, "disturbance": disturbance, "jobs": jobs})
    return result_of(_run("certify", run_certify, spec, out, backend=backend, scheduler=scheduler, **options))


@long_running
def flash(build: Folder, *, permanent: bool = False, force: bool = False) -> Result:
    """Program a board with a build."""
    return result_of(run_flash(Path(build), permanent=permanent, force=force))


@long_running
def stream(
    build: Folder,
    port: str,
    *,
    out: Folder | None = None,
    data: str | Path | None = None,
    realtime: bool = False,
    run_script: bool = False,
) -> Result:
    """Run the controller on the board at ``port``, which may be ``"virtual"``."""
    folder = out_folder(out, load_design(Path(build)).spec, "stream")
    with _signals_after_results():
        outcome = run_stream(Path(build), port, folder, data=data, realtime=realtime, run_script=run_script)
    return result_of(outcome, TRACE)


@long_running
def run(
    build: Folder, port: str, *, out: Folder | None = None, clear: bool = False, run_script: bool = False
) -> Result:
    """Play the scenario on the stand-alone loop of the board at ``port``, which may be ``"virtual"``."""
    folder = out_folder(out, load_design(Path(build)).spec, "run")
    with _signals_after_results():
        outcome = run_loop(Path(build), port, folder, clear=clear, run_script=run_script)
    return result_of(outcome, TRACE)


@long_running
def load(
    build: Folder, spec: SpecLike, port: str, *, out: Folder | None = None, force: bool = False
) -> Result:
    """Retune a running board. The result's folder then describes it."""
    spec = load_spec(spec)
    return result_of(run_load(Path(build), spec, port, out_folder(out, spec, "load"), force=force))


@contextmanager
def _signals_after_results() -> Iterator[None]:
    try:
        with signals_as_exceptions():
            yield
    except Terminated as terminated:
        signal.raise_signal(terminated.number)  # the summary is written, so the signal may take its course
        raise


def _run(
    command: str, on_controller: Callable[..., Outcome], spec: SpecLike, out: Folder | None, **options: Any
) -> Outcome:
    """A command that takes several kinds of spec."""
    if command in BUILD_COMMANDS and isinstance(spec, str | Path) and names_a_build(spec):
        options["built"] = built = open_build(Path(spec))
        spec = built.folder.design.spec
    elif isinstance(spec, str | Path):
        file = read_spec(spec)
        if file.kind != CONTROLLER and "plant" not in options:  # only a controller takes a plant
            return run_kind(command, file, out, {}, **options)
        spec = controller_spec(file)
    spec = load_spec(spec)
    return on_controller(spec, out_folder(out, spec, command, vcd=options.get("vcd", False)), **options)
