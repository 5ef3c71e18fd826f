"""A plan whose later moves follow a feedback, so that an unstable plant's predictions stay small.

With the moves as the QP's variables, a prediction grows with the plant's unstable modes, and the optimum
is a small difference of huge terms. So each move after the first becomes ``du(t) = v(t) - K(t) z(t)``, and
the ``v`` are the variables. Any ``K`` gives the same optimum. The one of the unconstrained problem makes
the Hessian nearly diagonal (Rossiter, Kouvaritakis and Rice, 1998).
"""

import numpy as np

from gpcforge.arrays import Bools, Floats
from gpcforge.spec import Spec
from gpcforge.spec.moves import move_counts, move_times
from gpcforge.spec.values import per_channel, per_channel_pairs

_LEAST_WEIGHT = 1e-6  # on a move that has none, as a share of the outputs': the feedback must be unique
_MOST_WORK = 1e11  # the horizon times the states cubed; a few seconds


def affords_feedback(spec: Spec, states: int) -> bool:
    return np.max(spec.controller.prediction_horizon) * float(states) ** 3 <= _MOST_WORK


def moving_inputs(spec: Spec) -> Bools:
    """``[step, input]``: where the plan has a move."""
    moving = np.zeros((int(np.max(spec.controller.prediction_horizon)), spec.inputs), dtype=bool)
    for j, count in enumerate(move_counts(spec)):
        moving[move_times(spec)[:count], j] = True
    return moving


def output_costs(spec: Spec) -> Floats:
    """``[step, output]``: the weight of each prediction, from the next sample on."""
    controller = spec.controller
    ahead = np.arange(1, np.max(controller.prediction_horizon) + 1)[:, None]
    first, last = (
        per_channel(it, spec.outputs) for it in (controller.prediction_start, controller.prediction_horizon)
    )
    return per_channel(controller.output_weight, spec.outputs) * ((first <= ahead) & (ahead <= last))


def fed_back(
    spec: Spec, a: Floats, b: Floats, start: Floats, costed: Floats, weights: Floats, seen: Floats
) -> tuple[Floats, Floats]:
    """The planned moves, and ``seen @ z`` from the next sample on, where ``z(t+1) = a z(t) + b du(t)``.

    The last axis of both, and of ``start``, runs over the variables and ``theta``. The cost weighs the rows
    of ``costed @ z(t+1)`` by ``weights[t]``.
    """
    moving = moving_inputs(spec)
    gains = _gains(a, b, costed * np.sqrt(weights)[:, :, None], np.sqrt(_move_weights(spec)), moving)
    variable = np.cumsum(moving.T).reshape(moving.T.shape).T - 1
    moves, z, shown = np.eye(moving.sum(), start.shape[1]), start, []
    for step, inputs in enumerate(moving):
        own = variable[step, inputs]
        if step:  # the applied moves stay variables
            moves[own] -= gains[step] @ z
        z = a @ z + b[:, inputs] @ moves[own]
        shown.append(seen @ z)
    return moves, np.array(shown)


def _gains(a: Floats, b: Floats, costs: Floats, move_costs: Floats, moving: Bools) -> list[Floats]:
    """By Riccati's recursion on a square root of the cost to go, which spans half as many digits."""
    root, gains = np.zeros((0, len(a))), []
    for cost, inputs in zip(costs[::-1], moving[::-1], strict=True):
        root, count = np.vstack([root, cost]), inputs.sum()
        own = np.pad(np.diag(move_costs[inputs]), ((0, 0), (0, len(a))))
        stacked = np.vstack([root @ np.hstack([b[:, inputs], a]), own])
        # With the largest rows first, their rounding does not swamp the others.
        upper = np.asarray(np.linalg.qr(stacked[np.argsort(-np.abs(stacked).max(axis=1))], mode="r"))
        gains.append(np.linalg.solve(upper[:count, :count], upper[:count, count:]))
        root = upper[count:, count:]
    return gains[::-1]


def _move_weights(spec: Spec) -> Floats:
    y_span, u_span = (
        np.ptp(per_channel_pairs(ends, count), axis=1)
        for ends, count in ((spec.ranges.y, spec.outputs), (spec.ranges.u, spec.inputs))
    )
    outputs = per_channel(spec.controller.output_weight, spec.outputs) @ y_span**2 or 1.0
    given = per_channel(spec.controller.move_weight, spec.inputs)
    return np.where(given > 0, given, _LEAST_WEIGHT * outputs / u_span**2)
