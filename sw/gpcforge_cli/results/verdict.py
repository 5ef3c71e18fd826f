"""A run's summary and report, judged against the tolerance and the sample time."""

from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

from gpcforge.controllers import model_warnings
from gpcforge.core.design import Design
from gpcforge.design.area import area_hint
from gpcforge.design.loop_timing import deadline
from gpcforge.design.size import predict
from gpcforge.design.timing import sample_cycles
from gpcforge.solvers.software.choose import iteration_cap
from gpcforge.spec import Spec
from gpcforge.status import Status
from gpcforge_cli.results.outcome import Outcome, row
from gpcforge_sim.loop.tally import Tally

PLACES = {"board": "the board", "virtual": "the virtual board"}

_CORE_ADVICE = "Lengthen any word lengths set in [hardware], or loosen the tolerance."
_PUBLISHED_ADVICE = "Lower solver.thresholds, raise hardware.fraction_bits, or loosen the tolerance."
_ANY = ["tolerance, the device or the sample time"]  # an older design does not say which
_GROUNDS = {
    "bound": "a bound on the error",
    "sampling": "thresholds measured on random inputs",
    "published test": "the published test, which bounds residuals and not the error",
}
_OVERFLOW = (
    "The solver's words overflowed, and wider [ranges] would not help: loosen the tolerance, remove any "
    "hardware.word_length, or try another solver."
)
_OTHER_SOLVER = "Try another solver."


def judge(spec: Spec, design: Design | None, backend: str, tally: Tally, out: Path) -> Outcome:
    """A run's summary and verdict. ``design`` is None for the exact QP and the floating-point solvers."""
    summary: dict[str, Any] = {"name": spec.name, "backend": backend, "solver": "exact", "multipliers": 0}
    summary |= tally.figures() | {"untrue_statuses": tally.untrue, "sample_time": spec.sample_time}
    if backend == "exact":
        report = (f"{spec.name}: the exact QP", _status_row(summary))
        return _doubted(spec, Outcome(out, summary | {"failures": []}, report))
    if design is None:
        return _without_core(spec, summary, tally, out)

    budget, advice = sample_cycles(spec), _PUBLISHED_ADVICE if design.variant else _CORE_ADVICE
    failures = (
        *_tolerance_failure(tally, advice),
        *status_failure(tally, advice),
        *_timing_failure(design, tally, budget),
    )
    summary |= design.figures() | {
        "cycles_per_sample": budget,
        "deadline": deadline(design),
        "facts": design.report,
    }
    summary |= {"predicted_resources": asdict(predict(design.datapath)), "capacity": design.capacity.limits}
    summary |= {"warnings": list(design.warnings), "failures": list(failures)}
    return Outcome(out, summary, (*_report(summary), *hint_rows(design)), design.warnings, failures)


def hint_rows(design: Design) -> list[str]:
    return [row("hint", hint)] if (hint := area_hint(design)) else []


def _without_core(spec: Spec, summary: dict[str, Any], tally: Tally, out: Path) -> Outcome:
    failures = _tolerance_failure(tally, _OTHER_SOLVER) + status_failure(tally, _OTHER_SOLVER)
    summary |= {"solver": spec.solver.method, "iteration_cap": iteration_cap(spec)}
    title = f"{spec.name}: {spec.solver.method} in floating point"
    report = (title, _status_row(summary), *_accuracy_rows(summary))
    return _doubted(spec, Outcome(out, summary | {"failures": failures}, report, (), tuple(failures)))


def _doubted(spec: Spec, outcome: Outcome) -> Outcome:
    """With the warnings on the spec, where no design carries them."""
    warnings = [f"{spec.source}: {text}" for text in model_warnings(spec)]
    return replace(outcome, summary=outcome.summary | {"warnings": warnings}, warnings=tuple(warnings))


def _tolerance_failure(tally: Tally, otherwise: str) -> list[str]:
    first = tally.first_miss
    if first is None:
        return []
    advice = otherwise
    if first.status == Status.CAPPED:
        advice = "Raise solver.max_iterations, try another solver, or loosen the tolerance."
    elif first.status == Status.RANGE:
        advice = _OVERFLOW if first.in_range else "A signal left its range: widen [ranges]."
    return [
        f"{tally.misses} of {tally.samples} moves missed the tolerance, with errors up to "
        f"{tally.worst_error:.3g}; "
        f"the first is at sample {first.k}, with status {first.status.name.lower()}. {advice}"
    ]


def status_failure(tally: Tally, advice: str) -> list[str]:
    first = tally.first_untrue
    if first is None:
        return []
    if first.status == Status.RANGE:
        advice = _OVERFLOW
    return [
        f"{tally.untrue} of {tally.samples} statuses were untrue; the first is at sample {first.k}, "
        f"which reported {first.status.name.lower()} although {first.dispute}. {advice}"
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
    microseconds = 1e6 * summary["worst_cycles"] / summary["clock"]
    time = f"{microseconds:.3g} us at {summary['clock'] / 1e6:g} MHz"
    place = PLACES.get(summary["backend"], f"the {summary['backend']} back end")
    compared = [
        row(
            "" if index else "auto compared",
            "{solver:<12}worst {worst_cycles} cycles on random inputs".format(**entry),
        )
        + ("" if entry["suits"] else f"; misses the {' and the '.join(entry.get('misses', _ANY))}")
        for index, entry in enumerate(summary["facts"].get("compared", ()))
    ]
    return (
        f"{summary['name']}: {' '.join(filter(None, (summary['variant'], summary['solver'])))} on {place}",
        *compared,
        *_preconditioning_rows(summary["facts"].get("preconditioning", [])),
        *(
            [row("optimal rests on", _GROUNDS[it])]
            if (it := summary["facts"].get("optimal_rests_on"))
            else []
        ),
        row("multipliers", summary["multipliers"]),
        _status_row(summary),
        row(
            "worst cycles", f"{summary['worst_cycles']} ({time}; a sample has {summary['cycles_per_sample']})"
        ),
        *_accuracy_rows(summary),
    )


def _preconditioning_rows(effects: list[dict[str, Any]]) -> list[str]:
    if not effects:
        return []
    line = (
        "{name:<10}dual condition {condition:<9.3g} iterations: worst {worst_iterations:g}, "
        "mean {mean_iterations:.1f}"
    )
    # The first is `none`. In a design from version 0.1.0 the others hold 1.
    return [row("Hessian condition", f"{effects[0]['hessian_condition']:.3g}")] + [
        row("" if index else "preconditioning", line.format(**effect)) for index, effect in enumerate(effects)
    ]


def _accuracy_rows(summary: dict[str, Any]) -> tuple[str, ...]:
    tolerance = ", ".join(f"{value:g}" for value in dict.fromkeys(summary["tolerance"]))
    return (
        row("worst iterations", f"{summary['worst_iterations']} (cap {summary['iteration_cap']})"),
        row("worst error", f"{summary['worst_error']:.3g} (tolerance {tolerance})"),
    )


def _status_row(summary: dict[str, Any]) -> str:
    return row("samples", ", ".join(f"{n} {status}" for status, n in summary["statuses"].items() if n))
