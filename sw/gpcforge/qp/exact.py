"""The exact optimum of each sample's QP, from DAQP. Everything else is judged against it."""

from dataclasses import dataclass
from itertools import product

import daqp
import numpy as np

from gpcforge.arrays import Floats
from gpcforge.errors import DesignError
from gpcforge.qp.limits import infeasible_moves, limit_moves
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.whiten import whiten
from gpcforge.status import Status

_OPEN = 1e30  # DAQP's infinity
_PROXIMAL_PASSES = 50
_TOLERANCES = 1e3  # in one of DAQP's units
_LOOSER = (1, 30, 1000)  # the last leaves the exact solver's rows within a thousandth of the tolerance

# DAQP's exit flags, from its constants.h.
_OPTIMAL, _INFEASIBLE = 1, -1
_FAILURES = {
    4: "rounding left a limit broken",
    -2: "it cycled",
    -3: "the cost has no least value",
    -4: "it ran out of iterations",
    -5: "the cost is not convex",
}


@dataclass(frozen=True)
class Solution:
    """The applied moves, and the multiplier of each row of the QP: positive at its upper bound.

    Only the exact solver gives multipliers, and only the others count iterations.
    """

    moves: Floats
    status: Status
    multipliers: Floats
    iterations: int = 0


class ExactSolver:
    """Solves one ``ParametricQP`` for any ``theta``."""

    def __init__(self, qp: ParametricQP) -> None:
        self._qp = qp
        self._problem = problem = whiten(qp).normalised()
        # DAQP's tolerances are absolute, so it works in units of the move tolerance.
        self._unit = _TOLERANCES * problem.radius(qp.signals.tolerance)
        self._soft = np.flatnonzero(np.isfinite(problem.cap) & problem.steerable)

    def solve(self, theta: Floats, room: float = 0) -> Solution:
        """``room`` widens every limit, or narrows it if negative, in units of one move tolerance."""
        problem, qp = self._problem, self._qp
        correction, multipliers, status = self._correct(problem.free_rows @ theta, room)
        moves = problem.free_moves @ theta + problem.moves @ correction
        limit = infeasible_moves if status == Status.INFEASIBLE else limit_moves
        moves = limit(qp.signals_at(theta), theta[qp.recursion.last_input], moves)
        return Solution(moves, status, multipliers * problem.scale)

    def _correct(self, free: Floats, room: float) -> tuple[Floats, Floats, Status]:
        problem = self._problem
        low, high = (problem.low - free) / self._unit, (problem.high - free) / self._unit
        if room:
            widening = np.maximum(room / _TOLERANCES, (low - high) / 2)
            low, high = low - widening, high + widening
        nothing = np.zeros(problem.rows.shape[1]), np.zeros(len(free))
        broken = (low > 1e-9) | (high < -1e-9)
        if not broken.any():
            return *nothing, Status.OPTIMAL
        beyond_reach = broken & ~problem.steerable
        if np.isinf(problem.cap[beyond_reach]).any():
            return *nothing, Status.INFEASIBLE
        low = np.where(problem.steerable, np.maximum(low, -_OPEN), -_OPEN)
        high = np.where(problem.steerable, np.minimum(high, _OPEN), _OPEN)
        status = Status.SOFTENED if beyond_reach.any() else Status.OPTIMAL
        found = dense_optimum(np.eye(len(nothing[0])), nothing[0], problem.rows, low, high)
        if found is None or np.any(np.abs(found[1]) * self._unit > problem.cap):
            status, found = Status.SOFTENED, self._soften(low, high)
        if found is None:
            return *nothing, Status.INFEASIBLE
        return found[0] * self._unit, found[1] * self._unit, status

    def _soften(self, low: Floats, high: Floats) -> tuple[Floats, Floats] | None:
        """Give each soft row a slack on either side, at a linear cost.

        The slacks have no curvature of their own, so proximal passes lend them some.
        """
        rows, soft = self._problem.rows, self._soft
        if not len(soft):
            return None
        size, slacks = rows.shape[1], 2 * len(soft)
        give = np.eye(len(rows))[:, soft]
        bounded = np.block([[rows, -give, give], [np.zeros((slacks, size)), np.eye(slacks)]])
        low, high = np.r_[low, np.zeros(slacks)], np.r_[high, np.full(slacks, _OPEN)]
        price = np.tile(self._problem.cap[soft], 2) / self._unit
        curvature = 1e-2
        hessian = np.diag(np.r_[np.ones(size), np.full(slacks, curvature)])
        slack = np.zeros(slacks)
        for _ in range(_PROXIMAL_PASSES):
            found = dense_optimum(
                hessian, np.r_[np.zeros(size), price - curvature * slack], bounded, low, high
            )
            if found is None:
                return None
            previous, slack = slack, found[0][size:]
            if curvature * np.abs(slack - previous).max() < 1e-8:
                break
        return found[0][:size], found[1][: len(rows)]  # type: ignore[index]


def dense_optimum(
    hessian: Floats, gradient: Floats, rows: Floats, low: Floats, high: Floats, *, slack: float = 1e-9
) -> tuple[Floats, Floats] | None:
    """``x`` and the multipliers for ``low <= rows @ x <= high``; None only if DAQP finds that infeasible.

    It can also cycle or run out of iterations, which says nothing of the QP. It then starts again with
    the rows in another order, and next with more ``slack``, by which a row may be broken.
    """
    for looser, order in product(_LOOSER, (slice(None), slice(None, None, -1))):
        sense = np.zeros(len(low), dtype=np.intc)
        ordered = (np.ascontiguousarray(part[order]) for part in (rows, high, low))
        x, _, flag, info = daqp.solve(hessian, gradient, *ordered, sense, primal_tol=looser * slack)
        if flag == _INFEASIBLE:
            return None
        if flag == _OPTIMAL:
            return np.asarray(x), np.asarray(info["lam"])[order]
    raise DesignError(
        f"DAQP could not solve the exact QP, nor show it infeasible: {_FAILURES.get(flag, 'it failed')} "
        f"(exit flag {flag}). The QP may be badly conditioned: raise the weight on the moves, shorten the "
        "horizons, or remove limits that repeat one another."
    )
