"""Newton steps along the central path of the logarithmic barrier, with GPCIP's settings (Peccin 2021).

At a ``sharpness`` t, the centre minimises ``t * cost - sum(log(room))``. A hard row's room is its slack.
A soft row's room is its slack plus what it gives, which has a barrier of its own. The best give has a closed
form, so soft rows add no variables and allow any start.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.solvers.software.nearest import NearestPoint

GROWTH = 8
BACKTRACKING = 0.4
ARMIJO = 0.02
NEWTON_STEPS = 3
GRADIENT_STEPS = 5

_CENTRED = 1.0  # of the squared Newton decrement
_INEXACT = 1e-2  # of the same
_SHORTEST_STEP = 1e-12
_NOTHING_LEFT = 1e-32  # of a squared residual


@dataclass(frozen=True)
class InteriorPoint:
    """A point on the way along the central path."""

    x: Floats
    slack: Floats
    multipliers: Floats
    gap: float


def central_path(
    problem: NearestPoint, x: Floats, slack: Floats, sharpness: float
) -> Iterator[InteriorPoint]:
    """The start, which must be strictly inside the hard rows, and then the point after each Newton step.

    The path ends only where rounding leaves no step that lowers the cost. Slacks are carried along, since
    they become too small to be found again as a difference.
    """
    rows = problem.rows
    while True:
        for steps in count(1):
            room, give = _room_and_give(problem, slack, sharpness)
            spread = np.hypot(room, give)
            direction = _newton_direction(rows / spread[:, None], spread / room, x, sharpness)
            push = rows @ direction
            decrement = sharpness * direction @ direction + np.sum((push / spread) ** 2)
            # The multipliers that the step predicts are nearly stationary long before the point is centred.
            multipliers = np.clip((1 / room + push / spread**2) / sharpness, 0, problem.price)
            yield InteriorPoint(x, slack, multipliers, problem.gap(x, slack, multipliers))

            length = 1.0
            while decrement > _INEXACT and not (
                _rise(problem, x, slack, length * direction, sharpness) <= -ARMIJO * length * decrement
            ):
                length *= BACKTRACKING
                if length < _SHORTEST_STEP:
                    return
            x, slack = x + length * direction, slack - length * push
            # Sharpening far from the centre would jam the point against a row.
            if steps >= NEWTON_STEPS and decrement <= _CENTRED:
                break
        sharpness *= GROWTH


def _room_and_give(problem: NearestPoint, slack: Floats, sharpness: float) -> tuple[Floats, Floats]:
    """Their reciprocals sum to ``sharpness * price``. Each is found without cancellation."""
    soft = ~problem.hard
    lesser = np.zeros(len(slack))
    weight = sharpness * problem.price[soft]
    distance = weight * abs(slack[soft])
    lesser[soft] = (1 + 2 / (np.hypot(2, distance) + distance)) / weight
    return lesser + np.maximum(slack, 0), lesser + np.maximum(-slack, 0)


def _rise(problem: NearestPoint, x: Floats, slack: Floats, step: Floats, sharpness: float) -> float:
    """What ``step`` adds to the barrier's cost; infinite if it leaves a hard row."""
    push, soft = problem.rows @ step, ~problem.hard
    after = slack - push
    if np.any(after[~soft] <= 0):
        return np.inf
    room, give = _room_and_give(problem, slack, sharpness)
    new_room, new_give = _room_and_give(problem, after, sharpness)
    given = np.where(slack < 0, push + (new_room - room), new_give - give)
    cost = (x + step / 2) @ step + problem.price[soft] @ given[soft]
    return sharpness * cost - np.log(new_room / room).sum() - np.log(new_give[soft] / give[soft]).sum()


def _newton_direction(rows: Floats, pulls: Floats, x: Floats, sharpness: float) -> Floats:
    """Minimise ``sharpness |x + d|^2 + |rows d + pulls|^2`` by conjugate gradients."""
    hessian = sharpness * np.eye(len(x)) + rows.T @ rows
    descent = -(sharpness * x + rows.T @ pulls)
    direction, residual, search = np.zeros(len(x)), descent, descent
    for _ in range(max(GRADIENT_STEPS, len(x))):
        size, curved = residual @ residual, hessian @ search
        if size <= _NOTHING_LEFT * (descent @ descent) or search @ curved <= 0:
            break
        length = size / (search @ curved)
        direction, residual = direction + length * search, residual - length * curved
        search = residual + (residual @ residual) / size * search
    residual = descent - hessian @ direction
    if residual @ residual <= _INEXACT * sharpness * (descent @ direction):
        return direction
    # Near the limits the Hessian's condition defeats them. Least squares meets only its square root.
    root = np.sqrt(sharpness)
    return -np.linalg.lstsq(np.vstack([rows, root * np.eye(len(x))]), np.r_[pulls, root * x], rcond=0)[0]
