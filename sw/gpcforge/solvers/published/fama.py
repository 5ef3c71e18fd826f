"""FAMA as published, in integers.

    x     = -inv(H) (b + R'v_hat)                  ADJOINT, INVERT
    z     = min(R x - r + v_hat / rho, 0)          ROWS
    v     = v_hat + rho (R x - z - r)              MULTIPLIERS
    v_hat = v + beta (v - previous v)              EXTRAPOLATE
    stop if |R x - z - r| <= primal and |R'(z - previous z)| <= dual / rho

``beta`` is ``(theta - 1) / next theta``. Its factors are ``rho`` and ``1 / rho``.
"""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Ints
from gpcforge.solvers.published.engine import PublishedEngine, Step, Vectors
from gpcforge.solvers.published.words import Saturation, sum_is_negative

RHO, INVERSE_RHO = range(2)


@dataclass(frozen=True)
class PublishedFAMA(PublishedEngine):
    """The fast alternating minimisation algorithm."""

    name = "fama"

    @property
    def elements(self) -> int:
        return len(self.bounds) + max(len(self.bounds), self.variables)

    def begin(self, b: Ints, minus_r: Ints) -> Vectors:
        return {"b": b, "minus_r": minus_r, "z": minus_r, "v": 0 * minus_r, "v_hat": 0 * minus_r}

    def iterate(self, vectors: Vectors, iteration: int, saturate: Saturation) -> Step:
        v_hat, words = vectors["v_hat"], self.words
        x, adjoint, invert = self.minimiser(vectors["b"], v_hat, saturate)
        over_rho = saturate(self.scaled(INVERSE_RHO, v_hat))
        shifted, rows = self.rows_of(x, vectors["minus_r"] + over_rho, saturate)
        z, primal = np.minimum(shifted, 0), saturate(np.maximum(shifted, 0) - over_rho)
        dual, residual = self.adjoint_of(z - vectors["z"], 0, saturate)
        step = self.scaled(RHO, primal)
        v, change = saturate(v_hat + step), saturate(v_hat - vectors["v"] + step)
        vectors |= {"z": z, "v": v, "v_hat": saturate(v + self.with_momentum(iteration, change))}
        passed = [
            sum_is_negative(words.product(it, it), -threshold - 1)
            for it, threshold in zip((primal, dual), self.thresholds, strict=True)
        ]
        return Step(x, passed[0] & passed[1], self.cycles_of(adjoint, invert, rows, residual))

    def cycles_of(self, adjoint: Ints, invert: Ints, rows: Ints, residual: Ints) -> Ints:
        """The element unit divides beside the minimisation, and multiplies beside the dual residual."""
        count = len(self.bounds)
        minimising = np.maximum(adjoint + invert, self.element_cycles(count))
        updating = np.maximum(residual, self.element_cycles(2 * count))
        return minimising + rows + updating + self.element_cycles(count + self.variables) + self.sum_delay
