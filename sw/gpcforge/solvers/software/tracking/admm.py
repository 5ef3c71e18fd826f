"""ADMM between the equalities and the boxes. Its two forms differ only in how they solve for the former."""

from abc import ABC, abstractmethod

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from gpcforge.arrays import Floats
from gpcforge.solvers.software.tracking.banded import BandedCholesky, block_diagonal
from gpcforge.solvers.software.tracking.problem import MAX_ITERATIONS, TrackingPlan, TrackingProblem, boxed_in


class _ADMM(ABC):
    """Each solve starts from the last plan, unshifted, and from zero multipliers.

    Parameters
    ----------
    threshold : on the 2-norms of the two copies' difference, and of the boxed copy's change.
    """

    def __init__(
        self, problem: TrackingProblem, *, rho: float, threshold: float, max_iterations: int = MAX_ITERATIONS
    ) -> None:
        self._problem, self._rho = problem, rho
        self._threshold, self._max_iterations = threshold, max_iterations
        self._low, self._high = (side.ravel() for side in problem.bounds())
        self._reach = (problem.price / rho * np.ones_like(problem.bounds()[0])).ravel()
        self._equalities = problem.equalities()
        self._transposed = self._equalities.T.tocsr()
        self._boxed = np.zeros(len(self._low))

        # Hessian + rho I = blocks + left @ right, whose second term ties each stage to the steady one.
        weight, horizon = 2 * problem.stage_weight, problem.horizon
        identity = np.eye(len(weight))
        stage, steady = weight + rho * identity, horizon * weight + 2 * problem.offset_weight + rho * identity
        ties = np.vstack([np.tile(-weight, (horizon, 1)), 0 * identity])
        last = np.vstack([np.zeros_like(ties[: -len(weight)]), identity])
        self._factor(stage, steady, np.hstack([ties, last]), np.hstack([last, ties]).T)

    def solve(
        self, state: Floats, state_reference: Floats, input_reference: Floats, drift: Floats | None = None
    ) -> TrackingPlan:
        """``drift`` is the constant ``c`` of the dynamics."""
        problem, rho, boxed = self._problem, self._rho, self._boxed
        drift = np.zeros(problem.states) if drift is None else drift
        levels = np.r_[state, np.tile(-drift, problem.horizon + 1)]
        offset = -2 * problem.offset_weight @ np.r_[state_reference, input_reference]
        linear, multipliers = np.r_[np.zeros(len(boxed) - len(offset)), offset], np.zeros(len(boxed))
        iterations, converged = 0, False
        while iterations < self._max_iterations and not converged:
            gradient = linear + multipliers - rho * boxed
            prices = self._solve_schur(-(self._equalities @ self._solve_hessian(gradient)) - levels)
            plan = -self._solve_hessian(self._transposed @ prices + gradient)
            previous, boxed = boxed, boxed_in(plan + multipliers / rho, self._low, self._high, self._reach)
            apart, change = plan - boxed, boxed - previous
            multipliers += rho * apart
            converged = float(max(np.linalg.norm(apart), np.linalg.norm(change))) <= self._threshold
            iterations += 1
        self._boxed = boxed
        stages = boxed.reshape(problem.horizon + 1, -1).copy()
        return TrackingPlan(stages[:, : problem.states], stages[:, problem.states :], iterations, converged)

    @abstractmethod
    def _factor(self, stage: Floats, steady: Floats, left: Floats, right: Floats) -> None: ...

    @abstractmethod
    def _solve_hessian(self, vector: Floats) -> Floats:
        """Divide by ``H + rho I``."""

    @abstractmethod
    def _solve_schur(self, vector: Floats) -> Floats:
        """Divide by ``W = G inv(H + rho I) G'``."""


class PlainADMM(_ADMM):
    """The steady state fills both inverses in, so an iteration takes O(N^2)."""

    def _factor(self, stage: Floats, steady: Floats, left: Floats, right: Floats) -> None:
        self._inverse = np.linalg.inv(block_diagonal(stage, self._problem.horizon, steady) + left @ right)
        self._schur = cho_factor(self._equalities @ (self._equalities @ self._inverse).T)

    def _solve_hessian(self, vector: Floats) -> Floats:
        return self._inverse @ vector

    def _solve_schur(self, vector: Floats) -> Floats:
        return cho_solve(self._schur, vector, check_finite=False)


class BandedADMM(_ADMM):
    """Both matrices are a band plus a low rank. By Woodbury's identity, an iteration takes O(N)."""

    def _factor(self, stage: Floats, steady: Floats, left: Floats, right: Floats) -> None:
        blocks = block_diagonal(np.linalg.inv(stage), self._problem.horizon, np.linalg.inv(steady))
        self._blocks, self._right = blocks, right
        self._left = _woodbury(blocks @ left, right)
        self._band = BandedCholesky(self._equalities @ blocks @ self._transposed)
        self._schur_right = (self._equalities @ (blocks @ right.T)).T.copy()
        self._schur_left = _woodbury(self._band.solve(-(self._equalities @ self._left)), self._schur_right)

    def _solve_hessian(self, vector: Floats) -> Floats:
        first = self._blocks @ vector
        return first - self._left @ (self._right @ first)

    def _solve_schur(self, vector: Floats) -> Floats:
        first = self._band.solve(vector)
        return first - self._schur_left @ (self._schur_right @ first)


def _woodbury(divided: Floats, right: Floats) -> Floats:
    """Given ``inv(M) U`` and ``V``, the ``P`` for which ``inv(M + UV) = (I - PV) inv(M)``."""
    return np.linalg.solve((np.eye(len(right)) + right @ divided).T, divided.T).T.astype(float)
