"""The QP as a least-distance problem about its unconstrained optimum.

With ``H = KK'`` and ``x = x_free + inv(K') correction``, the QP becomes

    min |correction|^2 / 2   subject to   low <= free_rows theta + rows correction <= high.

The bounds are constants, and a sample with no active limit needs no correction at all.
"""

from dataclasses import dataclass, replace

import numpy as np

from gpcforge.arrays import Bools, Floats
from gpcforge.qp.problem import ParametricQP


@dataclass(frozen=True)
class LeastDistance:
    """The applied moves are ``free_moves theta + moves correction``.

    Members
    -------
    scale : what each row of the original QP has been multiplied by.
    cap : the largest multiplier of each row, which is its penalty; infinite for a hard row.
    """

    rows: Floats
    free_rows: Floats
    low: Floats
    high: Floats
    cap: Floats
    moves: Floats
    free_moves: Floats
    scale: Floats

    @property
    def steerable(self) -> Bools:
        """The rows that a move can change. Dead time leaves others, which can only be checked."""
        return np.any(self.rows != 0, axis=1)

    def radius(self, tolerance: Floats) -> float:
        """The length of an error in the correction that keeps every move within its tolerance."""
        lengths = np.linalg.norm(self.moves, axis=1)
        return float(np.min(tolerance[lengths > 0] / lengths[lengths > 0]))

    def scaled(self, factors: Floats) -> "LeastDistance":
        """The same problem with each row multiplied by its factor."""
        return replace(
            self,
            rows=self.rows * factors[:, None],
            free_rows=self.free_rows * factors[:, None],
            low=self.low * factors,
            high=self.high * factors,
            cap=self.cap / factors,
            scale=self.scale * factors,
        )

    def normalised(self) -> "LeastDistance":
        """The same problem with rows of unit length, so that the dual Hessian has a unit diagonal."""
        length = np.linalg.norm(self.rows, axis=1)
        factors = 1 / np.where(self.steerable, length, 1)
        # A row that no move reaches is scaled by its data, to lie among the others.
        data = np.abs(self.free_rows).sum(axis=1)
        typical = np.abs(np.linalg.pinv(self.moves) @ self.free_moves).sum(axis=1).max()
        factors[~self.steerable] = (typical or 1) / np.where(data > 0, data, 1)[~self.steerable]
        return self.scaled(factors)


def whiten(qp: ParametricQP) -> LeastDistance:
    """Remove the Hessian by its Cholesky factor."""
    unwhiten = np.linalg.inv(np.linalg.cholesky(qp.hessian)).T
    free = -unwhiten @ (unwhiten.T @ qp.gradient)
    moves, free_moves = qp.moves_of(unwhiten, free)
    return LeastDistance(
        rows=qp.rows @ unwhiten,
        free_rows=qp.rows @ free - qp.shift,
        low=qp.low,
        high=qp.high,
        cap=qp.penalty,
        moves=moves,
        free_moves=free_moves,
        scale=np.ones(len(qp.rows)),
    )
