"""GPAD as published, in integers.

    w   = psi + beta (psi - previous psi)          EXTRAPOLATE
    x   = -inv(H) (R'w + b)                        ADJOINT, INVERT
    s   = R x - r                                  ROWS
    psi = max(w + s / L, 0)                        ASCEND
    stop if max s <= feasibility and -w's < optimality

Its one factor is ``1 / L``.
"""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Ints
from gpcforge.solvers.published.engine import PublishedEngine, Step, Vectors
from gpcforge.solvers.published.words import Saturation, sum_is_negative


@dataclass(frozen=True)
class PublishedGPAD(PublishedEngine):
    """The accelerated dual gradient projection."""

    name = "gpad"

    @property
    def elements(self) -> int:
        return 2 * len(self.bounds)

    def begin(self, b: Ints, minus_r: Ints) -> Vectors:
        return {"b": b, "minus_r": minus_r, "psi": 0 * minus_r, "previous": 0 * minus_r}

    def iterate(self, vectors: Vectors, iteration: int, saturate: Saturation) -> Step:
        psi, (feasibility, optimality) = vectors["psi"], self.thresholds
        w = saturate(psi + self.with_momentum(iteration, psi - vectors["previous"]))
        x, adjoint, invert = self.minimiser(vectors["b"], w, saturate)
        s, rows = self.rows_of(x, vectors["minus_r"], saturate)
        vectors["previous"], vectors["psi"] = psi, np.maximum(saturate(w + self.scaled(0, s)), 0)
        wide_gap = sum_is_negative(self.words.product(w, s), optimality - 1)
        return Step(
            x, (s <= feasibility).all(axis=0) & ~wide_gap, self.cycles_of(adjoint, invert, rows, 0 * rows)
        )

    def cycles_of(self, adjoint: Ints, invert: Ints, rows: Ints, residual: Ints) -> Ints:
        elements = self.element_cycles(len(self.bounds)) + self.element_cycles(self.elements)
        return elements + adjoint + invert + rows + self.sum_delay
