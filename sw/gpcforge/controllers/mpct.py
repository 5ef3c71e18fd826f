"""MPC for tracking: the plan ends in an artificial steady state, which pays for missing the setpoint.

That terminal equality is eliminated: it fixes some of the late moves. Their limits are then soft, since
a plan that reaches a steady state within the horizon need not exist.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr

from gpcforge.arrays import Floats
from gpcforge.controllers.adjustable import with_adjustable_rows
from gpcforge.controllers.horizon import HorizonMaps, state_limits, state_plan
from gpcforge.controllers.terms import with_cost, with_soft_limits
from gpcforge.qp.problem import ParametricQP
from gpcforge.spec import Spec
from gpcforge.spec.messages import refusal
from gpcforge.spec.values import per_channel, per_channel_pairs


@dataclass(frozen=True)
class TrackingData:
    """The problem before it is condensed, in deviations: ``x(k+1) = a x + b u + bias``.

    Members
    -------
    state_weight, input_weight, offset_weight, input_offset_weight : the matrices Q, R, T and S.
    state_box, input_box : a row ``[low, high]`` for each; the steady state keeps its margins inside them.
    by_state, by_bias, by_state_target, by_input_target, by_last_input : each from ``theta``.
    """

    a: Floats
    b: Floats
    horizon: int
    state_weight: Floats
    input_weight: Floats
    offset_weight: Floats
    input_offset_weight: Floats
    state_box: Floats
    input_box: Floats
    state_margin: Floats
    input_margin: Floats
    by_state: Floats
    by_bias: Floats
    by_state_target: Floats
    by_input_target: Floats
    by_last_input: Floats


def tracking_data(spec: Spec) -> TrackingData:
    with np.errstate(all="ignore"):  # an unstable plant's late predictions, which are not read
        return _data(spec, state_plan(spec))


def _data(spec: Spec, plan: HorizonMaps) -> TrackingData:
    controller, (a, b, c), moves = (
        spec.controller,
        (plan.model.a, plan.model.b, plan.model.c),
        len(plan.qp.hessian),
    )
    own, signals = len(spec.plant.a or ()), plan.qp.signals
    target = plan.steady(signals)[0][:, moves:]

    def of_states(value: float | tuple | None) -> Floats:
        return np.pad(per_channel(value, own), (0, len(a) - own))

    def of_outputs(value: float | tuple) -> Floats:
        return c.T * per_channel(value, spec.outputs) @ c

    weights = controller.output_weight
    return TrackingData(
        a,
        b,
        len(plan.inputs),
        of_outputs(weights)
        if controller.state_weight is None
        else np.diag(of_states(controller.state_weight)),
        np.diag(per_channel(controller.input_weight, spec.inputs)),
        of_outputs(weights if controller.offset_weight is None else controller.offset_weight),
        np.diag(per_channel(controller.input_offset_weight, spec.inputs)),
        np.vstack([state_limits(spec, own)[1][:own], per_channel_pairs(None, len(a) - own)]),
        signals.u_limit,
        of_states(controller.state_margin),
        per_channel(controller.input_margin, spec.inputs),
        plan.states[0, :, moves:],
        plan.bias[:, moves:],
        target[: len(a)],
        target[len(a) :],
        np.eye(plan.bias.shape[1] - moves)[plan.qp.recursion.last_input],
    )


def tracking_qp(spec: Spec, *, feedback: bool) -> ParametricQP:
    plan = state_plan(spec, feedback=feedback)
    data, qp, states, moves = _data(spec, plan), plan.qp, len(plan.model.a), len(plan.qp.hessian)
    target, directions = plan.steady(qp.signals)
    free = directions.shape[1]

    def widened(functions: Floats) -> Floats:
        """With the steady state's own variables after the moves."""
        return np.insert(functions, [moves] * free, 0, axis=-1)

    away = np.pad(directions, ((0, 0), (moves, qp.gradient.shape[1])))  # from the target
    steady = widened(target) + away
    weights = np.repeat(per_channel(spec.controller.move_weight, spec.inputs), data.horizon)
    qp = replace(
        qp,
        hessian=np.zeros((moves + free, moves + free)),
        gradient=np.zeros((moves + free, qp.gradient.shape[1])),
        rows=np.pad(qp.rows, ((0, 0), (0, free))),
    )
    qp, planned = with_cost(qp, widened(plan.moves), weights), widened(plan.states)
    for errors, weight in (
        (planned[:-1] - steady[:states], data.state_weight),
        (widened(plan.inputs) - steady[states:], data.input_weight),
        (away[:states], data.offset_weight),
        (away[states:], data.input_offset_weight),
    ):
        sizes, axes = np.linalg.eigh(weight)
        qp = with_cost(qp, axes.T @ errors, np.maximum(sizes, 0))

    rows, bounds = state_limits(spec, states)
    own, inwards = len(spec.plant.a or ()), np.array([1, -1])
    qp = with_soft_limits(qp, rows @ planned[1:-1], bounds, spec.limits.x_penalty)
    bounds[:own] += data.state_margin[:own, None] * inwards
    qp = with_soft_limits(qp, (rows @ steady[:states])[None], bounds, spec.limits.x_penalty)
    qp = with_soft_limits(
        qp, steady[None, states:], data.input_box + data.input_margin[:, None] * inwards, None
    )
    signals = qp.signals
    boxed = np.flatnonzero(np.isfinite(data.input_box).any(axis=1)).tolist()
    qp = with_adjustable_rows(qp, [("u", j) for j in boxed])
    qp = with_soft_limits(qp, (signals.facets @ steady[states:])[None], signals.facet_limit, None)
    return _eliminated(spec, qp, planned[-1] - steady[:states], moves)


def _eliminated(spec: Spec, qp: ParametricQP, equalities: Floats, moves: int) -> ParametricQP:
    """The QP without the variables that ``equalities @ [variables, theta] = 0`` fixes."""
    size, horizon = len(qp.hessian), moves // spec.inputs
    equalities = equalities / np.maximum(np.abs(equalities[:, :size]).max(axis=1, keepdims=True), 1e-300)
    step = np.r_[np.arange(moves) % horizon, np.zeros(size - moves)]
    # The first moves must stay variables. Of the rest, the latest that steer well go.
    candidates = np.flatnonzero(step > 0)
    preferred = equalities[:, candidates] * 4.0 ** np.maximum(step[candidates] - horizon, -12)
    triangle, order = qr(preferred, mode="r", pivoting=True) if len(candidates) else (preferred, candidates)
    pivots = np.abs(np.diag(triangle))
    if len(pivots) < len(equalities) or pivots[-1] <= 1e-13 * pivots[0]:
        problem = "the moves after the first cannot bring every state to rest; lengthen both horizons"
        raise refusal(
            spec.source, "controller.prediction_horizon", f"{problem}, or remove states that no input reaches"
        )
    gone = candidates[order[: len(equalities)]]
    kept = np.delete(np.arange(size), gone)
    whole = np.eye(size, equalities.shape[1])
    whole[gone] = -np.linalg.solve(equalities[:, gone], equalities)
    by_kept, by_theta = whole[:, kept], whole[:, size:]
    rows = qp.rows @ by_kept
    rows[np.abs(rows) < 1e-12 * (np.abs(qp.rows) @ np.abs(by_kept))] = 0
    return replace(
        qp,
        hessian=by_kept.T @ qp.hessian @ by_kept,
        gradient=by_kept.T @ (qp.gradient + qp.hessian @ by_theta),
        rows=rows,
        shift=qp.shift - qp.rows @ by_theta,
        soft=qp.soft | qp.rows[:, gone].any(axis=1),
        applied=np.searchsorted(kept, qp.applied),
    )
