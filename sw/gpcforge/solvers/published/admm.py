"""ADMM as published, in integers.

x   = -inv(H + rho R'R) (b + rho R'(phi - z - r))        ADJOINT, INVERT
z   = min(R x - r + phi, 0)                              ROWS
phi = phi + R x - z - r
stop if |R x - z - r| <= primal and |rho R'(z - previous z)| <= dual        RESIDUAL, NORMS
"""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.solvers.published.engine import PublishedEngine, Step, Vectors, matrix_of
from gpcforge.solvers.published.words import Saturation, sum_is_negative


@dataclass(frozen=True)
class PublishedADMM(PublishedEngine):
    """The alternating direction method of multipliers."""

    name = "admm"

    @property
    def elements(self) -> int:
        return len(self.bounds) + self.variables

    def begin(self, b: Ints, minus_r: Ints) -> Vectors:
        return {"b": b, "minus_r": minus_r, "z": minus_r, "phi": 0 * minus_r, "target": 0 * minus_r}

    def iterate(self, vectors: Vectors, iteration: int, saturate: Saturation) -> Step:
        minus_r = vectors["minus_r"]
        x, adjoint, invert = self.minimiser(vectors["b"], vectors["target"], saturate)
        shifted, rows = self.rows_of(x, minus_r + vectors["phi"], saturate)
        z, phi = np.minimum(shifted, 0), np.maximum(shifted, 0)
        primal, (dual, residual) = phi - vectors["phi"], self.adjoint_of(z - vectors["z"], 0, saturate)
        vectors |= {"z": z, "phi": phi, "target": saturate(phi - z + minus_r)}
        passed = [
            sum_is_negative(self.words.product(it, it), -threshold - 1)
            for it, threshold in zip((primal, dual), self.thresholds, strict=True)
        ]
        return Step(x, passed[0] & passed[1], self.cycles_of(adjoint, invert, rows, residual))

    def settled(self, b: Floats) -> Floats:
        # At rest the adjoint is given -R x.
        penalty = (matrix_of(self.adjoint)[:, self.limits] * self.sides) @ matrix_of(self.rows)
        x: np.ndarray = np.linalg.solve(np.eye(self.variables) + super().settled(penalty), super().settled(b))
        return x

    def cycles_of(self, adjoint: Ints, invert: Ints, rows: Ints, residual: Ints) -> Ints:
        return adjoint + invert + rows + residual + self.element_cycles(self.elements) + self.sum_delay
