"""``gpcforge simulate``: close the loop, and judge it against the tolerance and the sample time."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from gpcforge.design.design import Design
from gpcforge.design.device import DeviceController
from gpcforge.design.generate import generate
from gpcforge.design.pipeline import priced_qp
from gpcforge.design.timing import sample_cycles
from gpcforge.errors import InputError
from gpcforge.files import staged_output, write_json
from gpcforge.progress import counted
from gpcforge.qp.problem import Signals
from gpcforge.spec import Spec
from gpcforge_boards.bare import design_figures
from gpcforge_cli.results.outcome import Outcome, row
from gpcforge_cli.results.plot import plot_trace
from gpcforge_cli.results.trace import read_trace, trace_writer
from gpcforge_sim.backends.bench import Stress
from gpcforge_sim.backends.choose import BACKENDS, HARDWARE_BACKENDS, default_backend, open_device
from gpcforge_sim.loop.closed import Sample, closed_loop
from gpcforge_sim.loop.controllers import ExactController
from gpcforge_sim.loop.tally import Tally

WAVES = "waves.vcd"


def simulate(
    spec: Spec, out: Path, *, backend: str | None = None, vcd: bool = False, stress: Stress | None = None
) -> Outcome:
    """Run the spec's scenario, and write the trace, the plot and the summary to ``out``."""
    backend = backend or default_backend()
    if backend not in BACKENDS:
        raise InputError(f"there is no back end '{backend}'; choose from {', '.join(BACKENDS)}")
    if (vcd or stress) and backend not in HARDWARE_BACKENDS:
        option, choices = "--vcd" if vcd else "--stress", ", ".join(HARDWARE_BACKENDS)
        raise InputError(f"{option} needs a back end that simulates the core ({choices}), not {backend}")

    with staged_output(out, stale=[WAVES]) as folder:
        trace = folder / "trace.csv"
        if backend == "exact":
            design, qp = None, priced_qp(spec)
            tally = record(closed_loop(spec, qp, ExactController(qp)), qp.signals, trace, spec.scenario.steps)
        else:
            design = generate(spec)
            with open_device(design, backend, vcd=folder / WAVES if vcd else None, stress=stress) as device:
                device.reset()
                samples = closed_loop(spec, design.qp, DeviceController(device, design.ports))
                tally = record(samples, design.qp.signals, trace, spec.scenario.steps)
        outcome = judge(spec, design, backend, tally, out)
        write_json(folder / "summary.json", outcome.summary)
        plot_trace(read_trace(trace), spec, outcome.report[0], folder / "plot.png")
    return outcome


def record(samples: Iterable[Sample], signals: Signals, trace: Path, steps: int) -> Tally:
    tally = Tally(signals.tolerance)
    with trace_writer(trace, signals) as write:
        for sample in counted(samples, "Closing the loop", steps):
            write(sample)
            tally.add(sample)
    return tally


def judge(spec: Spec, design: Design | None, backend: str, tally: Tally, out: Path) -> Outcome:
    """A run's summary and verdict. ``design`` is None for the exact QP."""
    summary: dict[str, Any] = {"name": spec.name, "backend": backend, "solver": "exact", "multipliers": 0}
    summary |= tally.figures()
    if design is None:
        report = (f"{spec.name}: the exact QP", _status_row(summary))
        return Outcome(out, summary | {"warnings": [], "failures": []}, report)

    budget = sample_cycles(spec)
    failures = (*_tolerance_failure(tally), *_timing_failure(design, tally, budget))
    summary |= design_figures(design) | {"cycles_per_sample": budget, "facts": design.facts}
    summary |= {"warnings": list(design.warnings), "failures": list(failures)}
    return Outcome(out, summary, _report(summary), design.warnings, failures)


def _tolerance_failure(tally: Tally) -> list[str]:
    first = tally.first_miss
    if first is None:
        return []
    advice = {
        "capped": "Raise solver.max_iterations, try another solver, or loosen the tolerance.",
        "range": "A signal left its range: widen [ranges].",
    }.get(first.status.name.lower(), "Lengthen any word lengths set in [hardware], or loosen the tolerance.")
    return [
        f"{tally.misses} of {tally.samples} moves missed the tolerance, with errors up to "
        f"{tally.worst_error:.3g}; "
        f"the first is at sample {first.k}, with status {first.status.name.lower()}. {advice}"
    ]


def _timing_failure(design: Design, tally: Tally, budget: int) -> list[str]:
    if tally.worst_cycles + design.recovery_cycles <= budget:
        return []
    return [
        f"the core missed the sample time: it took {tally.worst_cycles} cycles and {design.recovery_cycles} "
        f"to recover, and a sample has {budget} at {design.spec.hardware.clock / 1e6:g} MHz. "
        "Lengthen sample_time, allow more multipliers, or loosen the tolerance."
    ]


def _report(summary: dict[str, Any]) -> tuple[str, ...]:
    tolerance = ", ".join(f"{value:g}" for value in dict.fromkeys(summary["tolerance"]))
    microseconds = 1e6 * summary["worst_cycles"] / summary["clock"]
    time = f"{microseconds:.3g} us at {summary['clock'] / 1e6:g} MHz"
    preconditioning = [
        row(
            "" if index else "preconditioning",
            "{name:<10}condition {condition:<9.3g} iterations: worst {worst_iterations:g}, "
            "mean {mean_iterations:.1f}".format(**effect),
        )
        for index, effect in enumerate(summary["facts"]["preconditioning"])
    ]
    return (
        f"{summary['name']}: {summary['solver']} on the {summary['backend']} back end",
        *preconditioning,
        row("multipliers", summary["multipliers"]),
        _status_row(summary),
        row(
            "worst cycles", f"{summary['worst_cycles']} ({time}; a sample has {summary['cycles_per_sample']})"
        ),
        row("worst iterations", f"{summary['worst_iterations']} (cap {summary['iteration_cap']})"),
        row("worst error", f"{summary['worst_error']:.3g} (tolerance {tolerance})"),
    )


def _status_row(summary: dict[str, Any]) -> str:
    return row("samples", ", ".join(f"{n} {status}" for status, n in summary["statuses"].items() if n))
