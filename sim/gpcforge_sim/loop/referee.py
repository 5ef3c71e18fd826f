"""Judges a controller's moves and statuses by the exact QP and the stated ranges alone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.core.device import Move
from gpcforge.qp.exact import ExactSolver
from gpcforge.qp.limits import keeps_limits
from gpcforge.qp.memory import sample_memory
from gpcforge.qp.problem import ParametricQP
from gpcforge.status import Status
from gpcforge_sim.loop.controllers import FloatController

_FINDINGS = {
    Status.OPTIMAL: "every limit could be met",
    Status.SOFTENED: "only a soft limit had to give way",
    Status.INFEASIBLE: "the hard limits conflicted",
}


@dataclass(frozen=True)
class Ruling:
    """What the exact QP and the ranges say of one sample.

    Members
    -------
    error : how far each move lies from the exact QP's.
    exact : the exact QP's status.
    in_range : no measurement or setpoint that the QP remembers lies outside its range, and the range of
        ``u`` leaves room for the exact move.
    keeps_limits : the move keeps the input limits.
    denial : why the reported status is untrue, whatever the move; empty if it may be true.
    """

    error: Floats
    exact: Status
    in_range: bool
    keeps_limits: bool
    denial: str

    @property
    def solvable(self) -> bool:
        """There is an optimum for the move to miss."""
        return self.exact != Status.INFEASIBLE

    @property
    def feasible(self) -> bool:
        """Nothing excuses a status other than ``optimal``."""
        return self.in_range and self.exact == Status.OPTIMAL

    def dispute(self, status: Status) -> str:
        """Why a run fails for reporting ``status`` here, even with no move that misses; else empty."""
        if status == Status.RANGE and self.feasible:
            return f"every signal lay inside [ranges] and {_FINDINGS[self.exact]}"
        if self.in_range and not (self.solvable or self.keeps_limits):
            return "the move was not clipped to the input limits"
        return self.denial


class Referee:
    """Follows a controller from rest. Signals are in the plant's own units.

    Members
    -------
    history : the exact controller, after the moves that were really applied.
    """

    def __init__(self, qp: ParametricQP) -> None:
        self._qp, self._solver = qp, ExactSolver(qp)
        self.history = FloatController(qp, self._solver)
        self._u = qp.signals.u0
        self._remembered = 0  # moves for which a sample outside the ranges still matters

    def start(self, y: Floats, u: Floats) -> None:
        self.history.start(y, u)
        self._u, self._remembered = u, 0
        self._take(y, self._qp.signals.w0)

    def prime(self, w: Floats) -> None:
        self.history.prime(w)
        self._take(self._qp.signals.y0, w)

    def limit(self, qp: ParametricQP) -> None:
        """Go on with ``qp``, which differs only in its bounds."""
        self._qp, self._solver = qp, ExactSolver(qp)

    def rule(self, y: Floats, w: Floats, move: Move) -> Ruling:
        """Judge ``move``, and go on to the next sample with it applied."""
        theta = self.history.theta(y, w)
        signals = self._qp.signals_at(theta)
        last, du = self._u - signals.u0, move.u - self._u
        exact = self._solver.solve(theta)
        error, denial = np.abs(du - exact.moves), ""
        if _disagree(move.status, exact.status):
            # Rounding may tip a QP either way if a limit is within a tolerance of changing its status.
            worse = move.status > exact.status
            near = self._solver.solve(theta, room=-1 if worse else 1)
            if near.status < move.status if worse else near.status > move.status:
                denial = _FINDINGS[exact.status]
            elif move.status == Status.INFEASIBLE:
                error = np.minimum(error, np.abs(du - near.moves))
        self._take(y, w)
        in_range = not self._remembered and self._has_room(last + exact.moves)
        self.history.follow(y, w, move.u)
        self._u, self._remembered = move.u, max(self._remembered - 1, 0)
        return Ruling(error, exact.status, in_range, keeps_limits(signals, last, du), denial)

    @cached_property
    def _memory(self) -> Ints:
        return sample_memory(self._qp)

    def _take(self, y: Floats, w: Floats) -> None:
        signals = self._qp.signals
        values, first = self.history.completed(y), signals.first_limit
        beyond = _outside(values, signals.y_range)
        carried_on = bool(self._remembered and np.isnan(y).any())  # by the prediction
        outside = [carried_on or any(beyond[:first]), any(_outside(w - signals.w0, signals.w_range))]
        self._remembered = max(self._remembered, any(beyond[first:]))
        if any(outside):
            self._remembered = max(self._remembered, int(self._memory[outside].max()))

    def _has_room(self, u: Floats) -> bool:
        """Whether no input within tolerance of ``u`` is stopped by its range rather than by a limit."""
        signals = self._qp.signals
        (low, high), (least, most) = signals.u_range.T, signals.u_limit.T
        below, above = u - signals.tolerance < low, u + signals.tolerance > high
        return not (below & (least < low) | above & (most > high)).any()


def _disagree(reported: Status, exact: Status) -> bool:
    """``range`` outranks every other status, and ``capped`` all but ``infeasible``."""
    outranks = reported == Status.RANGE or (reported == Status.CAPPED and exact != Status.INFEASIBLE)
    return reported != exact and not outranks


def _outside(values: Floats, ranges: Floats) -> list[bool]:
    return ((values < ranges[:, 0]) | (values > ranges[:, 1])).tolist()
