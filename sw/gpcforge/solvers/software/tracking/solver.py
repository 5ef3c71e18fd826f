"""A tracking controller's samples, solved without condensing. Each variable is measured in tolerances."""

from collections.abc import Iterator

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.controllers.mpct import TrackingData, tracking_data
from gpcforge.qp.exact import Solution
from gpcforge.qp.limits import limit_moves
from gpcforge.qp.problem import ParametricQP
from gpcforge.solvers.software.tracking import BandedADMM, ExtendedADMM, PlainADMM, TrackingProblem
from gpcforge.spec import Spec
from gpcforge.spec.messages import refusal
from gpcforge.status import Status

TrackingMethod = type[PlainADMM | BandedADMM | ExtendedADMM]
# In tolerances. The error is about the residual times the iterations that it takes to fall by e.
_THRESHOLD = 1e-4


class TrackingSolver:
    """Gives the moves of ``qp``, which is the same problem condensed, and softens the same limits."""

    def __init__(self, kind: TrackingMethod, spec: Spec, qp: ParametricQP, max_iterations: int) -> None:
        for key, reason in _obstacles(spec):
            method = spec.solver.method
            raise refusal(spec.source, key, f"{method} {reason}, or choose another solver, such as barrier")
        self._signals = qp.signals
        self._data = data = tracking_data(spec)
        self._state_unit = _state_units(data, qp.signals.tolerance)
        problem = _in_units(data, _prices(data, qp), self._state_unit, qp.signals.tolerance)
        self._low, self._high = problem.bounds()
        # As stiff as the stiffest stage, which has its share of the offset's weight.
        rho = np.diag(problem.stage_weight + problem.offset_weight / data.horizon).max()
        self._solver = kind(problem, rho=rho, threshold=_THRESHOLD, max_iterations=max_iterations)

    def solve(self, theta: Floats) -> Solution:
        data, state_unit, input_unit = self._data, self._state_unit, self._signals.tolerance
        plan = self._solver.solve(
            data.by_state @ theta / state_unit,
            data.by_state_target @ theta / state_unit,
            data.by_input_target @ theta / input_unit,
            data.by_bias @ theta / state_unit,
        )
        stages, last_input = np.hstack([plan.states, plan.inputs]), data.by_last_input @ theta
        given_way = np.any((stages < self._low - _THRESHOLD) | (stages > self._high + _THRESHOLD))
        status = Status.CAPPED if not plan.converged else Status.SOFTENED if given_way else Status.OPTIMAL
        moves = limit_moves(self._signals, last_input, plan.inputs[0] * input_unit - last_input)
        return Solution(moves, status, np.zeros(0), plan.iterations)


def _obstacles(spec: Spec) -> Iterator[tuple[str, str]]:
    if spec.controller.kind != "mpct":
        yield "solver.method", 'solves only MPC for tracking; set controller.kind = "mpct"'
    for name in ("du", "y", "norm", "sum", "linear"):
        if getattr(spec.limits, name):
            yield f"limits.{name}", "holds only the boxes limits.u and limits.x; remove this key"
    if spec.limits.adjustable:
        yield "limits.adjustable", "factors its problem for fixed limits; remove this key"
    if np.any(spec.controller.move_weight):
        yield "controller.move_weight", "weighs inputs, and not their moves; write move_weight = 0"


def _state_units(data: TrackingData, tolerance: Floats) -> Floats:
    """The most that a pulse of one tolerance moves each state, over as many samples as there are states."""
    pulses = [data.b * tolerance]
    for _ in data.a[1:]:
        pulses.append(data.a @ pulses[-1])
    return np.linalg.norm(pulses, axis=2).max(axis=0)


def _prices(data: TrackingData, qp: ParametricQP) -> Floats:
    """The QP's penalties by stage. Its rows hold the inputs, the later states, then the steady stage."""
    states, horizon = len(data.a), data.horizon
    boxed = np.flatnonzero(np.isfinite(np.vstack([data.state_box, data.input_box])).any(axis=1))
    places = [(step, entry) for entry in boxed[boxed >= states] for step in range(horizon)]
    places += [(step, entry) for entry in boxed[boxed < states] for step in range(1, horizon)]
    places += [(horizon, entry) for entry in boxed]
    prices = np.full((horizon + 1, sum(data.b.shape)), np.inf)
    for place, penalty in zip(places, qp.penalty, strict=True):
        prices[place] = penalty
    return prices


def _in_units(data: TrackingData, prices: Floats, state: Floats, inputs: Floats) -> TrackingProblem:
    return TrackingProblem(
        a=data.a * state / state[:, None],
        b=data.b * inputs / state[:, None],
        state_weight=data.state_weight * np.outer(state, state),
        input_weight=data.input_weight * np.outer(inputs, inputs),
        state_offset_weight=data.offset_weight * np.outer(state, state),
        input_offset_weight=data.input_offset_weight * np.outer(inputs, inputs),
        state_box=data.state_box / state[:, None],
        input_box=data.input_box / inputs[:, None],
        state_margin=data.state_margin / state,
        input_margin=data.input_margin / inputs,
        horizon=data.horizon,
        price=prices * np.r_[state, inputs],
    )
