"""The barrier method or PFQP as a solver of any ``ParametricQP``, sample by sample."""

from collections.abc import Callable

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.qp.exact import Solution
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.software.applied import applied_moves
from gpcforge.solvers.software.nearest import Found, NearestPoint
from gpcforge.status import Status

NearestPointMethod = Callable[[NearestPoint, int], Found]  # from the problem and the iteration cap
# Limits that leave a single choice have no inside to start from, so each is eased by this much of the radius.
_EASED = 1e-6


class CondensedSolver:
    """Starts cold at every sample, and takes no iteration if no limit is active."""

    def __init__(self, qp: ParametricQP, method: NearestPointMethod, max_iterations: int) -> None:
        self._qp = qp
        self._method, self._max_iterations = method, max_iterations
        self._problem = problem = whiten(qp).normalised()
        self._radius = problem.radius(qp.signals.tolerance)
        self._rows, self._price = np.vstack([problem.rows, -problem.rows]), np.tile(problem.cap, 2)
        self._steerable = np.tile(problem.steerable, 2)

    def solve(self, theta: Floats) -> Solution:
        problem, qp = self._problem, self._qp
        found = self._correct(problem.free_rows @ theta)
        moves = problem.free_moves @ theta
        if found.status != Status.INFEASIBLE:
            moves = moves + problem.moves @ found.x
        moves = applied_moves(qp.signals_at(theta), theta[qp.recursion.last_input], moves, found.status)
        return Solution(moves, found.status, np.zeros(0), found.iterations)

    def _correct(self, free: Floats) -> Found:
        bounds = np.r_[self._problem.high - free, free - self._problem.low] + _EASED * self._radius
        found = Found(np.zeros(self._rows.shape[1]), Status.OPTIMAL, 0)
        beyond_reach = (bounds < 0) & ~self._steerable
        if np.isinf(self._price[beyond_reach]).any():
            return Found(found.x, Status.INFEASIBLE, 0)
        kept = np.isfinite(bounds) & self._steerable
        if np.any(bounds[kept] < 0):
            sample = NearestPoint(self._rows[kept], bounds[kept], self._price[kept], self._radius)
            found = self._method(sample, self._max_iterations)
        if found.status == Status.OPTIMAL and beyond_reach.any():
            return Found(found.x, Status.SOFTENED, found.iterations)
        return found
