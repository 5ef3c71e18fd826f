"""Extended ADMM, over three blocks: the boxed plan, the steady stage, and each stage's deviation from it.

Three kinds of row tie them: the first state is ``x(t)``; a stage is the steady one plus its deviation; and
the last stage is the steady one.
"""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.solvers.software.tracking.banded import BandedCholesky, block_diagonal
from gpcforge.solvers.software.tracking.problem import MAX_ITERATIONS, TrackingPlan, TrackingProblem, boxed_in


class ExtendedADMM:
    """Each solve starts from the last one's blocks and multipliers. An iteration takes O(N).

    Convergence is proved only for ``rho`` under 6/17 of the stage weight's least eigenvalue. Larger ones are
    much quicker in practice.

    Parameters
    ----------
    threshold : on the largest residual, and the largest change of the last two blocks.
    """

    def __init__(
        self, problem: TrackingProblem, *, rho: float, threshold: float, max_iterations: int = MAX_ITERATIONS
    ) -> None:
        self._problem, self._rho = problem, rho
        self._threshold, self._max_iterations = threshold, max_iterations
        self._low, self._high = problem.bounds()
        stages, size = self._low.shape
        self._ties = np.ones((stages, size))
        self._ties[0, : problem.states] = self._ties[-1] = 2
        self._reach = problem.price / 2 / (rho * self._ties)  # this method halves the cost

        rest = problem.rest()
        inverse = np.linalg.inv(problem.offset_weight + rho * (stages + 1) * np.eye(size))
        self._to_rest = np.linalg.solve(rest @ inverse @ rest.T, rest @ inverse).T
        self._along_rest = inverse - self._to_rest @ rest @ inverse

        self._inverse = block_diagonal(np.linalg.inv(problem.stage_weight + rho * np.eye(size)), stages)
        self._dynamics = problem.dynamics()
        self._back = (self._inverse @ self._dynamics.T).tocsr()
        self._band = BandedCholesky(self._dynamics @ self._back)

        self._steady, self._deviations = np.zeros(size), np.zeros((stages, size))
        # Divided by rho, for each kind of row.
        self._multipliers = np.zeros(problem.states), np.zeros((stages, size)), np.zeros(size)

    def solve(
        self, state: Floats, state_reference: Floats, input_reference: Floats, drift: Floats | None = None
    ) -> TrackingPlan:
        """``drift`` is the constant ``c`` of the dynamics. It cancels in the deviations."""
        states, rho = self._problem.states, self._rho
        aim = self._problem.offset_weight @ np.r_[state_reference, input_reference]
        resting = self._along_rest @ aim - (0 if drift is None else self._to_rest @ drift)
        on_first, on_stages, on_last = self._multipliers
        steady, deviations, plan = self._steady, self._deviations, self._deviations
        iterations, converged = 0, False
        while iterations < self._max_iterations and not converged:
            pulls = deviations + steady + on_stages
            pulls[0, :states] += state - on_first
            pulls[-1] += steady + on_last
            plan = boxed_in(pulls / self._ties, self._low, self._high, self._reach)

            pull = (plan - deviations - on_stages).sum(axis=0) + plan[-1] - on_last
            old_steady, steady = steady, resting + rho * self._along_rest @ pull
            old_deviations, deviations = deviations, self._follow_dynamics(rho * (plan - steady - on_stages))

            residuals = plan[0, :states] - state, deviations + steady - plan, steady - plan[-1]
            for multipliers, residual in zip(self._multipliers, residuals, strict=True):
                multipliers += residual
            small = (*residuals, steady - old_steady, deviations - old_deviations)
            iterations, converged = iterations + 1, all(abs(each).max() < self._threshold for each in small)
        self._steady, self._deviations = steady, deviations
        if not converged:  # on a problem with no solution they grow without end, and would spoil the next
            self._multipliers = 0 * on_first, 0 * on_stages, 0 * on_last
        return TrackingPlan(plan[:, :states], plan[:, states:], iterations, converged)

    def _follow_dynamics(self, pulls: Floats) -> Floats:
        free = self._inverse @ pulls.ravel()
        return (free - self._back @ self._band.solve(self._dynamics @ free)).reshape(pulls.shape)
