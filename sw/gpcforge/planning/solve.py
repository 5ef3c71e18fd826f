"""From a plan's spec to its trajectory."""

from dataclasses import dataclass, replace

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.errors import DesignError
from gpcforge.planning.descent import Descent, descend
from gpcforge.planning.linear import LinearModel
from gpcforge.planning.model import DIVERGED, Diverged, Model, Trajectory
from gpcforge.planning.nonlinear import NonlinearModel
from gpcforge.planning.problem import Problem
from gpcforge.planning.spaces import decision_space
from gpcforge.planning.spec import PULSES, Cost, PlanSpec
from gpcforge.planning.user_plant import UserPlant
from gpcforge.spec.messages import refusal
from gpcforge.spec.scripts import script_module
from gpcforge.spec.values import per_channel, per_channel_pairs

_MOST_ENTRIES = 100_000_000  # of one run, of which a search holds a few
_UNSTABLE = 0.5  # an integration error that leaves no digit right


@dataclass(frozen=True)
class Plan:
    """The best inputs that were found, and the plant's response to them.

    Members
    -------
    times, outputs, states : a row for each node.
    inputs : ``[step, its start or its end, input]``.
    integration_error : how far a state moves if the steps are halved, as a share of its size.
    """

    times: Floats
    outputs: Floats
    states: Floats
    inputs: Floats
    descent: Descent
    integration_error: float


def pose(spec: PlanSpec, plant: object | None = None, *, run_script: bool = False) -> Problem:
    """``plant`` is a user's own, in place of the spec's."""
    model, space, decision = _model(spec, plant, run_script), decision_space(spec), spec.decision
    _check_size(spec, model, space.count)
    low, high = per_channel_pairs(decision.limits or PULSES.get(decision.kind), spec.inputs).T
    idle = np.zeros(spec.inputs) if decision.kind in PULSES else model.rest
    start = np.clip(idle if decision.start is None else per_channel(decision.start, spec.inputs), low, high)
    grid = np.linspace(0, spec.duration, spec.steps + 1)
    return Problem(model, space, grid, np.tile(start, (len(space.weights), 1)), low, high)


def solve(spec: PlanSpec, plant: object | None = None, *, run_script: bool = False) -> Plan:
    problem = pose(spec, plant, run_script=run_script)
    exact = isinstance(problem.model, LinearModel)
    advice = "Shorten duration" if exact else "Raise intervals if the plant is stiff, check its functions"
    try:
        descent = descend(problem, spec.search)
        run = problem.run(descent.decision)
        if run.cost < -np.sqrt(DIVERGED):
            raise DesignError(
                f"{spec.source}: the cost falls without end. Weigh the inputs, or set decision.limits."
            )
        error = 0.0 if exact else _integration_error(problem, descent.decision, run)
    except Diverged as lost:
        raise DesignError(
            f"{spec.source}: the integration diverged: a state, the cost or its gradient is not finite "
            f"at t = {lost.time:.4g}. {advice}, or choose a decision.start that holds the plant."
        ) from None
    if error > _UNSTABLE:
        raise DesignError(
            f"{spec.source}: the integration diverged: halving its steps gives another trajectory. "
            f"Raise intervals well above {spec.steps}."
        )
    return Plan(run.times, *problem.model.signals(run), run.inputs[:, :, 0], descent, error)


def _check_size(spec: PlanSpec, model: Model, periods: int) -> None:
    """Each dead time shifts the waveform's breaks, and so adds steps of its own."""
    taps, edges = len(model.delays), 1 + spec.inputs * (spec.decision.kind in PULSES)
    steps = spec.steps + len(model.marks) + taps * periods * edges
    if (entries := steps * (model.width + 2 * taps * spec.inputs)) > _MOST_ENTRIES:
        raise refusal(
            spec.source,
            "sample_time" if spec.sample_time and spec.steps == spec.periods else "intervals",
            f"the plan is too large: up to {steps:,} steps hold {entries:,} values, and the most is "
            f"{_MOST_ENTRIES:,}; use fewer steps, states, inputs or different dead times",
        )


def _model(spec: PlanSpec, plant: object | None, run_script: bool) -> Model:
    if plant is not None:
        if spec.plant is not None:
            raise refusal(spec.source, "plant", "an object is given too; remove [plant] and [cost], or that")
        return NonlinearModel(UserPlant(spec, plant, "plant"), spec.inputs)
    if spec.plant is not None:
        with np.errstate(all="ignore"):  # an overflow shows as the first run diverges
            return LinearModel(spec, spec.plant, spec.cost or Cost())
    if spec.code is None:
        raise refusal(
            spec.source, "plant", 'there is no plant; add [plant] and [cost], or script = "FILE.py"'
        )
    return NonlinearModel(
        UserPlant(spec, script_module(spec.source, "script", spec.code, leave=run_script), "script"),
        spec.inputs,
    )


def _integration_error(problem: Problem, decision: Floats, run: Trajectory) -> float:
    halved = np.sort(np.r_[run.times, (run.times[:-1] + run.times[1:]) / 2])
    fine = replace(problem, grid=halved).run(decision)
    states = np.column_stack([np.interp(run.times, fine.times, state) for state in fine.states.T])
    sizes = np.abs(states).max(axis=0)
    # A state that holds only rounding has no size of its own.
    sizes = np.maximum(sizes, 1e-9 * sizes.max() or 1)
    return float((np.abs(run.states - states) / sizes).max())
