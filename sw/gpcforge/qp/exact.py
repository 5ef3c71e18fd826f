"""The exact optimum of each sample's QP, from DAQP. Everything else is judged against it."""

from dataclasses import dataclass
from functools import cached_property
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
_PROXIMAL_PASSES, _CURVATURE = 50, 1e-2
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
        self._steerable = problem.steerable
        self._hessian, self._origin = np.eye(problem.rows.shape[1]), np.zeros(problem.rows.shape[1])

    def solve(self, theta: Floats, room: float = 0) -> Solution:
        """``room`` widens every limit, or narrows it if negative, in units of one move tolerance."""
        return self.solve_all(theta[None], room)[0]

    def solve_all(self, thetas: Floats, room: float = 0) -> list[Solution]:
        """As ``solve``, for each row. All but the calls to DAQP is done for them at once."""
        problem, qp = self._problem, self._qp
        corrections, multipliers, statuses = self._correct(_each(problem.free_rows, thetas), room)
        wanted = _each(problem.free_moves, thetas) + _each(problem.moves, corrections)
        last_inputs = thetas[:, qp.recursion.last_input]
        moves = limit_moves(qp.signals, last_inputs, wanted)
        for at, status in enumerate(statuses):
            if status == Status.INFEASIBLE or qp.signals.adjustable:
                limit = infeasible_moves if status == Status.INFEASIBLE else limit_moves
                moves[at] = limit(qp.signals_at(thetas[at]), last_inputs[at], wanted[at])
        return list(map(Solution, moves, statuses, multipliers * problem.scale))

    def _correct(self, free: Floats, room: float) -> tuple[Floats, Floats, list[Status]]:
        problem, steerable = self._problem, self._steerable
        low, high = (problem.low - free) / self._unit, (problem.high - free) / self._unit
        if room:
            widening = np.maximum(room / _TOLERANCES, (low - high) / 2)
            low, high = low - widening, high + widening
        corrections, multipliers = np.zeros((len(free), len(self._origin))), np.zeros(free.shape)
        statuses, broken = [Status.OPTIMAL] * len(free), (low > 1e-9) | (high < -1e-9)
        if not broken.any():
            return corrections, multipliers, statuses
        beyond_reach = broken & ~steerable
        conflicts, gives_way = np.any([beyond_reach & np.isinf(problem.cap), beyond_reach], axis=2)
        low = np.where(steerable, np.maximum(low, -_OPEN), -_OPEN)
        high = np.where(steerable, np.minimum(high, _OPEN), _OPEN)
        for at in np.flatnonzero(broken.any(axis=1)):
            found, softened = (None, False) if conflicts[at] else self._optimum(low[at], high[at])
            if found is None:
                statuses[at] = Status.INFEASIBLE
                continue
            corrections[at], multipliers[at] = found
            if softened or gives_way[at]:
                statuses[at] = Status.SOFTENED
        return corrections * self._unit, multipliers * self._unit, statuses

    def _optimum(self, low: Floats, high: Floats) -> tuple[tuple[Floats, Floats] | None, bool]:
        """And whether it took slacks."""
        found = dense_optimum(self._hessian, self._origin, self._problem.rows, low, high)
        if found is None or (np.abs(found[1]) * self._unit > self._problem.cap).any():
            return self._soften(low, high), True
        return found, False

    def _soften(self, low: Floats, high: Floats) -> tuple[Floats, Floats] | None:
        """Give each soft row a slack on either side, at a linear cost.

        The slacks have no curvature of their own, so proximal passes lend them some.
        """
        if not len(self._soft):
            return None
        hessian, price, bounded = self._with_slacks
        size, rows, slack = len(self._origin), len(low), np.zeros(len(price))
        low, high = np.concatenate([low, slack]), np.concatenate([high, slack + _OPEN])
        for _ in range(_PROXIMAL_PASSES):
            gradient = np.concatenate([self._origin, price - _CURVATURE * slack])
            found = dense_optimum(hessian, gradient, bounded, low, high)
            if found is None:
                return None
            previous, slack = slack, found[0][size:]
            if _CURVATURE * np.abs(slack - previous).max() < 1e-8:
                break
        return found[0][:size], found[1][:rows]  # type: ignore[index]

    @cached_property
    def _with_slacks(self) -> tuple[Floats, Floats, Floats]:
        """The Hessian, the slacks' prices and the rows."""
        rows, soft = self._problem.rows, self._soft
        size, slacks = rows.shape[1], 2 * len(soft)
        give = np.eye(len(rows))[:, soft]
        return (
            np.diag(np.r_[np.ones(size), np.full(slacks, _CURVATURE)]),
            np.tile(self._problem.cap[soft], 2) / self._unit,
            np.block([[rows, -give, give], [np.zeros((slacks, size)), np.eye(slacks)]]),
        )


def _each(matrix: Floats, vectors: Floats) -> Floats:
    """A product for each row of ``vectors``, whose rounding does not depend on the others."""
    return (matrix @ vectors[:, :, None])[:, :, 0]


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
