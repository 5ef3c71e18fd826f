"""PFQP (Peccin 2021): multiplicative updates of the multipliers, and a line search at every fifth."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.solvers.software.barrier import phase_one
from gpcforge.solvers.software.nearest import Found, NearestPoint
from gpcforge.status import Status

MAX_ITERATIONS = 100_000
SEARCH_EVERY = 5

_FEASIBILITY = 1e-2  # of the radius: nearly parallel rows turn a small violation into a large error
_SUSPICIOUS = 200  # iterations
_TINY = 1e-150  # keeps a fading multiplier clear of slow subnormal numbers, and of 0/0


def pfqp(problem: NearestPoint, max_iterations: int = MAX_ITERATIONS) -> Found:
    """Minimise ``m'Mm/2 + bounds'm`` over multipliers ``m`` between zero and their prices."""
    rows, bounds, price = problem.rows, problem.bounds, problem.price
    dual_hessian = rows @ rows.T
    damping = np.diag(np.maximum(-dual_hessian, 0).sum(axis=1))
    raising, lowering = np.maximum(-dual_hessian, 0) + damping, np.maximum(dual_hessian, 0) + damping
    broken, spare = np.maximum(-bounds, 0), np.maximum(bounds, 0)
    multipliers = np.full(len(bounds), _TINY)
    for iterations in range(max_iterations + 1):
        searching, last = iterations % SEARCH_EVERY == 0, iterations == max_iterations
        if searching or last:
            x = -multipliers @ rows
            slack = bounds - rows @ x
            ascent = np.where(multipliers < price, np.maximum(-slack, 0), 0)
            if (
                ascent.max() <= _FEASIBILITY * problem.radius
                and problem.gap(x, slack, multipliers) <= problem.radius**2 / 2
            ):
                return Found(x, problem.solved(slack, multipliers), iterations)
        # A conflict shows here only as multipliers that creep up for ever, so a slow solve asks outright.
        if iterations == min(_SUSPICIOUS, max_iterations) and phase_one(problem).status == Status.INFEASIBLE:
            return Found(x, Status.INFEASIBLE, iterations)
        if searching and ascent.any():
            multipliers = multipliers + _search(problem, multipliers, ascent) * ascent
        else:
            multipliers = multipliers * (raising @ multipliers + broken) / (lowering @ multipliers + spare)
        multipliers = np.minimum(np.maximum(multipliers, _TINY), price)
    return Found(x, Status.CAPPED, max_iterations)


def _search(problem: NearestPoint, multipliers: Floats, ascent: Floats) -> float:
    """The best step along ``ascent``, as far as the first price. Conflicting rows may have no curvature."""
    size, moved, rising = ascent @ ascent, ascent @ problem.rows, ascent > 0
    best = size / max(moved @ moved, 1e-12 * size)
    return min(float(best), float(np.min((problem.price - multipliers)[rising] / ascent[rising])))
