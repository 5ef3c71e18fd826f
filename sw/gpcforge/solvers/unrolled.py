"""A recurrence unrolled over a batch, and the gradient of any loss back through it.

Rows stay at unit length here, so that their steps enter in one place only: the iteration's matrix,
whose last rows give the moves.
"""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.qp.whiten import LeastDistance


class Unrolled:
    """Runs ``count`` iterations. Arrays are ``[iteration, row or move, sample]``.

    Members
    -------
    residuals : what the stopping test sees, before its weights.
    multipliers : after each iteration.
    changes : of the moves, from their unconstrained values.
    """

    def __init__(
        self,
        problem: LeastDistance,
        steps: Floats,
        free: Floats,
        *,
        count: int,
        relaxation: float,
        momentum: Floats | None,
    ) -> None:
        """ADMM if there is no ``momentum``."""
        size = len(steps)
        self._relaxation = relaxation
        self._momentum = (
            None if momentum is None else momentum[np.minimum(np.arange(1, count + 1), len(momentum) - 1)]
        )
        self._dual = np.vstack([problem.rows, problem.moves]) @ problem.rows.T
        self._inverse = (
            np.linalg.inv(np.eye(size) + self._dual[:size] * steps) if momentum is None else np.eye(size)
        )
        self._matrix = matrix = (self._dual * steps) @ self._inverse
        low, high = problem.low[:, None] - free, problem.high[:, None] - free
        cap = np.broadcast_to(np.where(problem.steerable, problem.cap / steps, 0)[:, None], free.shape).copy()
        floor = -cap

        def excess(value: Floats) -> Floats:
            return np.minimum(np.maximum(value - np.minimum(np.maximum(value, low), high), floor), cap)

        self._operands, self.residuals = np.empty((2, count, *free.shape))
        multipliers = np.empty((count + 1, *free.shape))
        value = np.zeros_like(free)
        operand = multipliers[0] = excess(value)
        for k in range(count):
            if self._momentum is None:
                operand = self._operands[k] = 2 * multipliers[k] - value
                self.residuals[k] = residual = relaxation * (multipliers[k] - value - matrix[:size] @ operand)
                value += residual
                multipliers[k + 1] = excess(value)
            else:
                self._operands[k] = operand
                multipliers[k + 1] = multiplier = excess(operand - matrix[:size] @ operand)
                self.residuals[k] = multiplier - operand
                operand = multiplier + self._momentum[k] * (multiplier - multipliers[k])
        self._sloped = (multipliers != 0) & (np.abs(multipliers) != cap)
        self.multipliers = multipliers[1:]
        self.changes = -matrix[size:] @ self._operands

    def gradient(self, by_residual: Floats, by_change: Floats) -> Floats:
        """A loss's gradient in the steps, from its gradients in ``residuals`` and ``changes``."""
        size = by_residual.shape[1]
        rows, relaxation = self._matrix[:size].T.copy(), self._relaxation
        through_moves = -self._matrix[size:].T @ by_change
        by_product = np.empty_like(by_residual)
        carried, by_multiplier = np.zeros((2, *by_residual.shape[1:]))
        for k in reversed(range(len(by_residual))):
            if self._momentum is None:  # carried: the gradient in the value
                by_product[k] = pull = relaxation * (by_residual[k] + carried)
                by_operand = through_moves[k] - rows @ pull
                carried += self._sloped[k] * (pull + 2 * by_operand) - pull - by_operand
            else:  # carried: the gradient in the next operand
                by_multiplier += by_residual[k] + (1 + self._momentum[k]) * carried
                by_product[k] = pull = self._sloped[k + 1] * by_multiplier
                by_multiplier = -self._momentum[k] * carried
                carried = pull - rows @ pull - by_residual[k] + through_moves[k]
        by_matrix = -(
            np.concatenate([by_product, by_change], axis=1) @ self._operands.transpose(0, 2, 1)
        ).sum(axis=0)
        left = self._dual - self._matrix @ self._dual[:size] if self._momentum is None else self._dual
        return np.sum(left * (by_matrix @ self._inverse.T), axis=0)
