"""GPAD, the accelerated dual gradient projection. ``momentum`` has the iteration.

Its momentum at iteration ``j`` is ``j / (j + 3)``, and it stops when the gradient step is small.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np

from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.first_order.momentum import MomentumRecurrence, MomentumRows
from gpcforge.solvers.first_order.scaling import dual_spectrum
from gpcforge.solvers.first_order.solver import FirstOrder


@dataclass(frozen=True)
class GPADRows(MomentumRows):
    """GPAD's rows in integers."""

    method = "gpad"


class GPADRecurrence(MomentumRecurrence):
    """GPAD in floating point."""

    integer_rows = GPADRows

    @staticmethod
    def momenta() -> Iterator[float]:
        return (j / (j + 3) for j in count(1))

    @staticmethod
    def unscaled_step(qp: ParametricQP, *, whitened: bool) -> float:
        return float(1 / np.linalg.norm(dual_spectrum(whiten(qp))))


GPAD = FirstOrder(GPADRecurrence)
