"""``gpcforge plan``: the best open-loop input, as a trajectory."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gpcforge.arrays import Floats
from gpcforge.files import staged_output, write_json
from gpcforge.planning.parse import parse_plan as parse
from gpcforge.planning.solve import Plan, solve
from gpcforge.planning.spec import PULSES, PlanSpec
from gpcforge.progress import stage
from gpcforge.traces import PLOT, SUMMARY
from gpcforge_cli.results.outcome import Outcome, row
from gpcforge_cli.results.panels import Panel, plot_panels

__all__ = ["TRAJECTORY", "parse", "plan"]

TRAJECTORY = "trajectory.csv"

_COARSE = 1e-3  # an integration error that is worth a warning
_MOST_STATE_PANELS = 8
_SPACES = {
    "continuous": "a continuous input",
    "samples": "held samples",
    "bipolar": "bipolar pulses",
    "unipolar": "unipolar pulses",
    "parameters": "constant parameters",
}


def plan(spec: PlanSpec, out: Path, *, plant: object | None = None, run_script: bool = False) -> Outcome:
    """Write the trajectory, the plot and the summary. ``plant`` is a user's own, in place of a script."""
    with staged_output(out) as folder:
        with stage("Planning"):
            found = solve(spec, plant, run_script=run_script)
        outcome, columns = _outcome(spec, found, out), _columns(found)
        with (folder / TRAJECTORY).open("w", newline="") as file:
            print(*columns, sep=",", file=file)
            for line in np.column_stack(list(columns.values())).tolist():
                print(*line, sep=",", file=file)
        write_json(folder / SUMMARY, outcome.summary)
        plot_panels(columns, _panels(spec, found), outcome.report[0], folder / PLOT)
    return outcome


def _columns(found: Plan) -> dict[str, Floats]:
    """Where an input jumps, its row has the value that begins there."""
    inputs = np.vstack([found.inputs[:, 0], found.inputs[-1, 1]])
    tables = {"y": found.outputs, "u": inputs, "x": found.states}
    named = {f"{letter}{n}": it for letter, table in tables.items() for n, it in enumerate(table.T, 1)}
    return {"t": found.times} | named


def _input_names(spec: PlanSpec) -> tuple[str, ...]:
    return spec.decision.names or tuple(f"u{n + 1}" for n in range(spec.inputs))


def _panels(spec: PlanSpec, found: Plan) -> list[Panel]:
    def draw_input(column: int, axis: Axes) -> None:
        axis.plot(found.times.repeat(2)[1:-1], found.inputs[..., column].ravel(), label=f"u{column + 1}")

    panels = [Panel(f"y{n + 1}", (f"y{n + 1}",)) for n in range(found.outputs.shape[1])]
    if spec.decision.kind != "parameters":
        panels += [Panel(name, draw=partial(draw_input, n)) for n, name in enumerate(_input_names(spec))]
    for n, state in enumerate(found.states.T[:_MOST_STATE_PANELS], 1):
        if not any(np.array_equal(state, output) for output in found.outputs.T):
            panels.append(Panel(f"x{n}", (f"x{n}",)))
    return panels


def _outcome(spec: PlanSpec, found: Plan, out: Path) -> Outcome:
    descent, kind = found.descent, spec.decision.kind
    cost, iterations = descent.history[-1], len(descent.history) - 1
    summary: dict[str, Any] = {"name": spec.name, "kind": "plan", "decision": kind, "cost": cost}
    report = [
        f"{spec.name}: a plan for {_SPACES[kind]} over {spec.duration:g} s",
        row("cost", f"{cost:.6g}, from {descent.history[0]:.6g}"),
        row("iterations", f"{iterations}, {'converged' if descent.converged else 'not converged'}"),
        row("final outputs", ", ".join(f"{value:.6g}" for value in found.outputs[-1])),
    ]
    if kind == "parameters":
        summary["parameters"] = dict(zip(_input_names(spec), descent.decision[0].tolist(), strict=True))
        report += [row(f"{name} ", f"{value:.6g}") for name, value in summary["parameters"].items()]
    elif kind != "continuous":
        summary["widths" if kind in PULSES else "samples"] = descent.decision.tolist()
    warnings = list(spec.warnings)
    if not descent.converged:
        warnings.append(f"the cost was still falling after {iterations} iterations. Raise search.iterations.")
    if not iterations:
        warnings.append("no step from the start lowers the cost. If it is no minimum, change decision.start.")
    if found.integration_error > _COARSE:
        warnings.append(
            f"the integration is coarse: halving its steps moves a state by {found.integration_error:.1%}. "
            f"Raise intervals above {spec.steps}."
        )
    summary |= {
        "iterations": iterations,
        "converged": descent.converged,
        "restarts": descent.restarts,
        "evaluations": descent.evaluations,
        "integration_error": found.integration_error,
        "history": list(descent.history),
        "warnings": warnings,
    }
    return Outcome(out, summary, tuple(report), tuple(warnings))
