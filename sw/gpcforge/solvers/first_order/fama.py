"""FAMA, the fast alternating minimisation algorithm. ``momentum`` has the iteration.

Its momentum is Nesterov's, ``(theta - 1) / next theta`` with ``next theta = (1 + sqrt(4 theta^2 + 1)) / 2``.
It stops when the primal and the dual residual are both small.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.first_order.momentum import MomentumRecurrence, MomentumRows
from gpcforge.solvers.first_order.rows import RowState, magnitude
from gpcforge.solvers.first_order.scaling import dual_spectrum
from gpcforge.solvers.first_order.solver import FirstOrder

DUAL_BITS = 2  # the dual residual's threshold lies this far above the primal one's


@dataclass(frozen=True)
class FAMARows(MomentumRows):
    """FAMA's rows in integers."""

    method = "fama"

    @property
    def adders(self) -> int:
        return super().adders + 3

    def residual(self, state: RowState, last: RowState) -> Ints:
        dual = (state.value - state.multiplier) - (last.value - last.multiplier)
        return super().residual(state, last) | magnitude(dual) >> DUAL_BITS


class FAMARecurrence(MomentumRecurrence):
    """FAMA in floating point."""

    integer_rows = FAMARows

    @staticmethod
    def momenta() -> Iterator[float]:
        theta = 1.0
        while True:
            theta = (1 + np.sqrt(4 * theta**2 + 1)) / 2
            yield (theta - 1) / ((1 + np.sqrt(4 * theta**2 + 1)) / 2)

    @staticmethod
    def unscaled_step(qp: ParametricQP, *, whitened: bool) -> float:
        if whitened:
            return 1 / dual_spectrum(whiten(qp))[0]
        return np.linalg.eigvalsh(qp.hessian)[0] / np.linalg.norm(qp.rows, 2) ** 2

    def residual(self, primal: Floats, dual: Floats) -> Floats:
        return np.maximum(np.abs(primal), np.abs(dual) / 2**DUAL_BITS)


FAMA = FirstOrder(FAMARecurrence)
