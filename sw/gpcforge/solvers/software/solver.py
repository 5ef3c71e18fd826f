"""The software solvers, as the registry names them."""

from functools import partial

from gpcforge.solvers.protocol import SoftwareSolver
from gpcforge.solvers.software import barrier, pfqp
from gpcforge.solvers.software.condensed import CondensedSolver, NearestPointMethod
from gpcforge.solvers.software.tracking import BandedADMM, ExtendedADMM, PlainADMM, problem
from gpcforge.solvers.software.tracking.solver import TrackingSolver


def _condensed(method: NearestPointMethod, default_cap: int) -> SoftwareSolver:
    return SoftwareSolver(lambda _, qp, cap: CondensedSolver(qp, method, cap), default_cap)


BARRIER = _condensed(barrier.barrier, barrier.MAX_ITERATIONS)
PFQP = _condensed(pfqp.pfqp, pfqp.MAX_ITERATIONS)
SPARSE_ADMM = SoftwareSolver(partial(TrackingSolver, PlainADMM), problem.MAX_ITERATIONS)
BANDED_ADMM = SoftwareSolver(partial(TrackingSolver, BandedADMM), problem.MAX_ITERATIONS)
EADMM = SoftwareSolver(partial(TrackingSolver, ExtendedADMM), problem.MAX_ITERATIONS)
