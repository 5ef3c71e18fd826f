"""Controllers as the loop sees them: signals in the plant's own units go in, a move comes out."""

from typing import Protocol

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.core.device import Move
from gpcforge.qp.exact import ExactSolver, Solution
from gpcforge.qp.problem import ParametricQP
from gpcforge.solvers.protocol import FloatSolver


class Controller(Protocol):
    """Whatever turns measurements and setpoints into moves.

    ``w`` is the setpoint ``preview`` samples ahead. An output that is NaN has been lost.
    """

    def start(self, y: Floats, u: Floats) -> Floats: ...

    def prime(self, w: Floats) -> None: ...

    def step(self, y: Floats, w: Floats) -> Move: ...


class FloatController:
    """A solver in floating point. It can also follow another controller's moves, to judge them."""

    def __init__(self, qp: ParametricQP, solver: FloatSolver) -> None:
        self._qp = qp
        self._solver = solver
        self._state = np.zeros(qp.recursion.states)
        self._u = qp.signals.u0

    def start(self, y: Floats, u: Floats) -> Floats:
        signals = self._qp.signals
        self._state, self._u = self._qp.recursion.rest @ np.r_[y - signals.y0, u - signals.u0], u
        return u

    def prime(self, w: Floats) -> None:
        self._state = self._qp.recursion.prime(self.theta(self._qp.signals.y0, w))

    def step(self, y: Floats, w: Floats) -> Move:
        solution = self.solve(y, w)
        move = Move(self._u + solution.moves, solution.status, solution.iterations)
        self.follow(y, w, move.u)
        return move

    def solve(self, y: Floats, w: Floats) -> Solution:
        return self._solver.solve(self.theta(y, w))

    def follow(self, y: Floats, w: Floats, u: Floats) -> None:
        """Go on to the next sample, ``u`` having been applied at this one."""
        self._state = self._qp.recursion.advance(self.theta(y, w), u - self._u)
        self._u = u

    def theta(self, y: Floats, w: Floats) -> Floats:
        return np.concatenate([self._state, self._within_limits(self.completed(y)), w - self._qp.signals.w0])

    def completed(self, y: Floats) -> Floats:
        """As deviations. If any output is lost, all are predicted."""
        predicted, y = self._qp.signals.predicted, y - self._qp.signals.y0
        if len(predicted) and np.isnan(y[predicted]).any():
            y[predicted] = self._state[-len(predicted) :]
        return y

    def _within_limits(self, y: Floats) -> Floats:
        signals = self._qp.signals
        if signals.adjustable:
            limits = slice(signals.first_limit, None)
            y[limits] = np.clip(y[limits], *signals.y_range[limits].T)
        return y


class ExactController(FloatController):
    """The exact optimum."""

    def __init__(self, qp: ParametricQP) -> None:
        super().__init__(qp, ExactSolver(qp))

    def limit(self, qp: ParametricQP) -> None:
        """Go on with ``qp``, which differs only in its bounds."""
        self._qp, self._solver = qp, ExactSolver(qp)
