"""The solver of a run that has no core: the exact one, or a floating-point method."""

from gpcforge.qp.exact import ExactSolver
from gpcforge.qp.problem import ParametricQP
from gpcforge.solvers.software import FLOATING_METHODS, TRACKING_METHODS, barrier, pfqp
from gpcforge.solvers.software.condensed import CondensedSolver
from gpcforge.solvers.software.tracking import problem as tracking
from gpcforge.solvers.software.tracking.solver import TrackingSolver
from gpcforge.spec import Spec

_CAPS = {"barrier": barrier.MAX_ITERATIONS, "pfqp": pfqp.MAX_ITERATIONS}
_CAPS |= dict.fromkeys(TRACKING_METHODS, tracking.MAX_ITERATIONS)


def needs_core(spec: Spec, backend: str) -> bool:
    return backend != "exact" and not (backend == "model" and spec.solver.method in FLOATING_METHODS)


def iteration_cap(spec: Spec) -> int:
    return spec.solver.max_iterations or _CAPS[spec.solver.method]


def float_solver(
    spec: Spec, qp: ParametricQP, backend: str
) -> ExactSolver | CondensedSolver | TrackingSolver:
    if backend == "exact":
        return ExactSolver(qp)
    if spec.solver.method in TRACKING_METHODS:
        return TrackingSolver(spec, qp, iteration_cap(spec))
    return CondensedSolver(qp, spec.solver.method, iteration_cap(spec))
