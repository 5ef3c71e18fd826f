"""``simulate``, ``build`` and ``estimate`` for a current observer."""

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from gpcforge.errors import DesignError, InputError
from gpcforge.files import staged_output, write_json
from gpcforge.observer.design import DeviceObserver, ObserverDesign
from gpcforge.observer.floating import FloatObserver
from gpcforge.observer.quantise import design_observer
from gpcforge.observer.spec import ObserverSpec
from gpcforge.observer.spec import parse_observer as parse
from gpcforge.progress import counted
from gpcforge.spec.values import per_channel
from gpcforge.status import Status
from gpcforge.traces import PLOT, SUMMARY, TRACE, WAVES
from gpcforge_boards import DEFAULT_BOARD, NO_BOARD
from gpcforge_boards.bare import build_block
from gpcforge_cli.commands.estimate import place_and_route
from gpcforge_cli.commands.simulate import checked_backend
from gpcforge_cli.results.outcome import Outcome, row
from gpcforge_cli.results.panels import Panel, plot_panels
from gpcforge_cli.results.run import write_page
from gpcforge_cli.results.trace import read_outline, trace_line
from gpcforge_cli.scenario_vectors import observer_vectors
from gpcforge_sim.backends.bench import Stress
from gpcforge_sim.backends.choose import open_device
from gpcforge_sim.converters.cascade import SIGNALS, Estimator, cascade, loop_tables
from gpcforge_sim.loop.closed import Sample
from gpcforge_sim.loop.tally import Tally

__all__ = ["build", "estimate", "parse", "simulate"]

_COLUMNS = ("k", "t", "w1", "y1", "u1", "du1", "iterations", "cycles", "status", *SIGNALS)
_PANELS = (
    Panel("voltage (V)", ("y1", "w1")),
    Panel("current (A)", ("current", "current_estimate", "current_setpoint")),
    Panel("error (A)", ("estimation_error",)),
    Panel("duty", ("u1",)),
    Panel("load (Ω)", ("load",)),
)


def simulate(
    spec: ObserverSpec,
    out: Path,
    *,
    backend: str | None = None,
    vcd: bool = False,
    stress: Stress | None = None,
) -> Outcome:
    """Close the PI loops on the estimate, and write the trace, the plot, the summary and the page."""
    backend, steps = checked_backend(backend, vcd=vcd, stress=stress), loop_tables(spec)[1].steps
    design = None if backend == "exact" else design_observer(spec)
    tally = Tally(per_channel(spec.observer.tolerance, 1))
    with staged_output(out, stale=[WAVES]) as folder:
        with ExitStack() as stack:
            estimator: Estimator = FloatObserver(spec)
            if design:
                waves = folder / WAVES if vcd else None
                device = stack.enter_context(open_device(design, backend, vcd=waves, stress=stress))
                device.reset()
                estimator = DeviceObserver(device, design.ports)
            samples = counted(cascade(spec, estimator), "Running the observer", steps)
            errors = _record(samples, folder / TRACE, tally)
        summary = {"name": spec.name, "backend": backend, "sample_time": spec.sample_time}
        summary |= design.figures() if design else {"solver": "exact", "multipliers": 0}
        outcome = _judge(spec, design, summary | tally.figures() | errors, tally, out)
        write_json(folder / SUMMARY, outcome.summary)
        plot_panels(read_outline(folder / TRACE, steps), _PANELS, outcome.report[0], folder / PLOT)
        write_page(outcome, folder)
    return outcome


def build(
    spec: ObserverSpec,
    out: Path,
    *,
    board: str = DEFAULT_BOARD,
    sources_only: bool = False,
    loadable: bool = False,
    bus: str | None = None,
    force: bool = False,
) -> Outcome:
    """Write the Verilog and the manifest. ``sources_only`` and ``force`` change nothing here."""
    if board != NO_BOARD or loadable:
        raise InputError(
            f"{spec.source}: kind: an observer is a block for your own design, with no board and no link; "
            f"use --board {NO_BOARD}, without --loadable"
        )
    if bus is not None:
        raise InputError(
            f"{spec.source}: kind: an observer has no bus wrapper, which only a controller can have; "
            "leave out --bus, and join its streams to your own logic"
        )
    design = _timely_design(spec)
    manifest = build_block(design, out, lambda: observer_vectors(design))
    report = (
        f"{spec.name}: {manifest['solver']} as the Verilog module {manifest['module']}",
        *_design_rows(design),
        row("payload bits", f"{design.ports.input.width} in, {design.ports.output.width} out"),
        row("testbench", manifest["testbench"]),
    )
    return Outcome(out, manifest, report)


def estimate(spec: ObserverSpec, out: Path) -> Outcome:
    design = _timely_design(spec)
    with staged_output(out) as folder:
        return place_and_route(design, {"name": spec.name} | design.figures(), folder, out)


def _record(samples: Iterable[Sample], trace: Path, tally: Tally) -> dict[str, float]:
    """Returns how far the estimate lay from the true current."""
    worst = last = 0.0
    with trace.open("w", newline="") as file:
        print(*_COLUMNS, sep=",", file=file)
        for sample in samples:
            print(trace_line(sample), file=file)
            tally.add(sample)
            last = abs(sample.others["estimation_error"])
            worst = max(worst, last)
    return {"worst_estimation_error": worst, "final_estimation_error": last}


def _judge(
    spec: ObserverSpec, design: ObserverDesign | None, summary: dict[str, Any], tally: Tally, out: Path
) -> Outcome:
    statuses = ", ".join(f"{count} {status}" for status, count in summary["statuses"].items() if count)
    worst, final = summary["worst_estimation_error"], summary["final_estimation_error"]
    report = [
        f"{spec.name}: {summary['solver']} on the {summary['backend']} back end"
        if design
        else f"{spec.name}: the floating-point observer",
        row("samples", statuses),
        row("estimate", f"at most {worst:.3g} A from the true current; {final:.3g} A at the end"),
    ]
    failures = _lateness(design) if design else []
    if design:
        report += _design_rows(design)
        report.append(
            row("worst error", f"{tally.worst_error:.3g} A (tolerance {spec.observer.tolerance:g})")
        )
    if tally.first_miss:
        advice = "Widen [ranges]." if tally.statuses[Status.RANGE] else "Loosen observer.tolerance."
        failures.append(
            f"{tally.misses} of {tally.samples} estimates missed the tolerance, with errors up to "
            f"{tally.worst_error:.3g}; the first is at sample {tally.first_miss.k}. {advice}"
        )
    return Outcome(out, summary | {"warnings": [], "failures": failures}, tuple(report), (), tuple(failures))


def _design_rows(design: ObserverDesign) -> list[str]:
    time = f"{1e6 * design.latency_bound / design.clock:.3g} us at {design.clock / 1e6:g} MHz"
    return [row("multipliers", design.multipliers), row("cycles", f"{design.latency_bound} ({time})")]


def _timely_design(spec: ObserverSpec) -> ObserverDesign:
    design = design_observer(spec)
    for fault in _lateness(design):
        raise DesignError(fault)
    return design


def _lateness(design: ObserverDesign) -> list[str]:
    needed, budget = design.latency_bound + design.recovery_cycles, design.sample_cycles
    fault = (
        f"{design.spec.source}: the observer misses the sample time: it needs {needed} cycles, and a sample "
        f"has {budget}. Raise hardware.clock, or lengthen sample_time."
    )
    return [fault] if needed > budget else []
