"""GPAD, the accelerated dual gradient projection. ``momentum`` has the iteration.

Its momentum at iteration ``j`` is ``j / (j + 3)``, and it stops when the gradient step is small.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from gpcforge.core.design import Design
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.first_order.bounds import gpad_iterations, published_bounds
from gpcforge.solvers.first_order.momentum import MomentumRecurrence, MomentumRows
from gpcforge.solvers.first_order.scaling import dual_spectrum
from gpcforge.solvers.first_order.solver import FirstOrder
from gpcforge.solvers.published.listings import OneSidedQP
from gpcforge.worst_case.budget import Budget
from gpcforge.worst_case.region import Region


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
    def published_step(qp: ParametricQP, *, whitened: bool) -> float:
        return float(1 / np.linalg.norm(dual_spectrum(whiten(qp))))


class GPADSolver(FirstOrder):
    """GPAD, with its published bound on the iterations."""

    def published_bounds(
        self, design: Design, region: Region, budget: Budget, draws: int
    ) -> dict[str, Any] | None:
        signals = design.qp.signals
        radius = whiten(design.qp).radius(signals.tolerance)

        def iterations(qp: OneSidedQP, dual: float) -> int:
            return gpad_iterations(qp, dual, feasibility=signals.tolerance.min(), optimality=radius**2 / 2)

        return published_bounds(design, region, iterations, budget, draws)


GPAD = GPADSolver(GPADRecurrence)
