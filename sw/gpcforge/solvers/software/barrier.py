"""The barrier method (GPCIP), and a phase I to start it. An iteration is a Newton step of either phase."""

import numpy as np

from gpcforge.solvers.software.central_path import central_path
from gpcforge.solvers.software.nearest import Found, NearestPoint
from gpcforge.status import Status

MAX_ITERATIONS = 500
FIRST_SHARPNESS = 0.1

_PHASE_ONE_PRICE = 1e8  # times the largest violation: far above the multipliers of rows that can be met


def barrier(problem: NearestPoint, max_iterations: int = MAX_ITERATIONS) -> Found:
    """Stops on the duality gap, which at a centre is the published ``m/t``, and which bounds the error."""
    start = phase_one(problem, max_iterations)
    if start.status != Status.OPTIMAL:
        return start
    slack = problem.bounds - problem.rows @ start.x
    slack[problem.hard] = np.maximum(slack[problem.hard], np.finfo(float).eps * problem.radius)  # rounding
    enough = problem.radius**2 / 2
    # The published start suits costs near one. A larger cost needs a blunter barrier.
    first_gap = problem.gap(start.x, slack, np.zeros(len(slack)))
    sharpness = min(FIRST_SHARPNESS, len(slack) / max(first_gap, enough))
    for iterations, point in enumerate(central_path(problem, start.x, slack, sharpness), start.iterations):
        if point.gap <= enough:
            return Found(point.x, problem.solved(point.slack, point.multipliers), iterations)
        if iterations >= max_iterations:
            break
    return Found(point.x, Status.CAPPED, iterations)


def phase_one(problem: NearestPoint, max_iterations: int = MAX_ITERATIONS) -> Found:
    """A point strictly inside the hard rows, as ``OPTIMAL``, found by making them soft at a high price."""
    rows, bounds, x = (
        problem.rows[problem.hard],
        problem.bounds[problem.hard],
        np.zeros(problem.rows.shape[1]),
    )
    if np.all(bounds > 0):
        return Found(x, Status.OPTIMAL, 0)
    violation = max(-bounds.min(), problem.radius)
    price = _PHASE_ONE_PRICE * violation
    elastic = NearestPoint(rows, bounds, np.full(len(bounds), price), problem.radius)
    for iterations, point in enumerate(central_path(elastic, x, bounds, 1 / (price * violation))):
        if np.all(point.slack > 0):
            return Found(point.x, Status.OPTIMAL, iterations)
        # If the rows could be met, nearly all that the point pays for breaking them would show in the gap.
        if point.gap < price * np.maximum(-point.slack, 0).sum() / 2:
            return Found(x, Status.INFEASIBLE, iterations)
        if iterations >= max_iterations:
            break
    return Found(point.x, Status.CAPPED, iterations)
