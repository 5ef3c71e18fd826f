"""The solver of a run that has no core: the exact one, or a software solver."""

from gpcforge.qp.exact import ExactSolver
from gpcforge.qp.problem import ParametricQP
from gpcforge.solver_registry import has_core
from gpcforge.solvers.lookup import software_solver_named
from gpcforge.solvers.protocol import FloatSolver
from gpcforge.spec import Spec


def needs_core(spec: Spec, backend: str) -> bool:
    return backend != "exact" and (backend != "model" or has_core(spec.solver.method))


def iteration_cap(spec: Spec) -> int:
    return spec.solver.max_iterations or software_solver_named(spec.solver.method).default_cap


def float_solver(spec: Spec, qp: ParametricQP, backend: str) -> FloatSolver:
    if backend == "exact":
        return ExactSolver(qp)
    return software_solver_named(spec.solver.method).make(spec, qp, iteration_cap(spec))
