"""The published iteration bounds of GPAD and FAMA. They hold for the listings, in exact arithmetic.

Both methods are accelerated gradient ascent on the dual, from zero. With a step of ``1/L``, multipliers of
length ``D`` at the optimum, and ``k`` iterations (Beck and Teboulle's rate):

- the dual falls short by at most ``2 L D^2 / (k + 1)^2``, which also bounds ``|x - x*|^2_H / 2`` for the
  ``x`` of the last multipliers;
- GPAD's points, averaged with weights 2, 3, 4.., break no row by more than ``8 L D / (k + 1)^2``.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.core.design import Design
from gpcforge.progress import stage
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.published.constants import THRESHOLD
from gpcforge.solvers.published.duals import largest_dual, loop_duals, sampled_duals
from gpcforge.solvers.published.engine import PublishedEngine
from gpcforge.solvers.published.listings import OneSidedQP, cholesky, cycles, fama_rho, lipschitz, one_sided
from gpcforge.worst_case.budget import Budget, GaveUp
from gpcforge.worst_case.region import Region
from gpcforge.worst_case.sampling import CONFIDENCE, SEED

_CEILING = 10  # times the largest sum of multipliers that was sampled
_SCOPE = (
    "These bounds hold for the published iteration in exact arithmetic, on inputs that can meet every limit "
    "from a last input within the limits. "
)
_OTHER_CORE = (
    "The cycles are those of the published hardware. They do not cover this core, whose scaling, momentum "
    "table and stopping thresholds differ."
)
_THIS_CORE = (
    "This core runs that iteration, and the cycles are its own. But it rounds, and its stopping test is not "
    "the condition that a bound ensures, so no bound sets the certificate."
)
_NO_BOUND = "the thesis gives no bound for ADMM"


def gpad_iterations(qp: OneSidedQP, dual: float, *, feasibility: float, optimality: float) -> int:
    """Enough for the averaged point to be feasible, and for the dual to be optimal, to within these."""
    constant = lipschitz(qp.hessian, qp.rows)
    return _count(max(8 * constant * dual / feasibility, 2 * constant * dual**2 / optimality))


def fama_iterations(qp: OneSidedQP, dual: float, *, error: float) -> int:
    """Enough for ``|x - x*| <= error``."""
    convexity = np.linalg.eigvalsh(qp.hessian)[0]
    return _count(4 * dual**2 / (fama_rho(qp.hessian, qp.rows) * convexity * error**2))


def published_bounds(design: Design, region: Region, budget: Budget, draws: int) -> dict[str, Any] | None:
    """The certificate's ``published`` section, but for the observed counts."""
    if not design.qp.rows.any():
        return None
    this_core = isinstance(design.datapath.engine, PublishedEngine)
    section = {"covers_this_core": this_core, "scope": _SCOPE + (_THIS_CORE if this_core else _OTHER_CORE)}
    if design.solver == "admm":
        return section | dict.fromkeys(("loops", "sampled", "milp"), {"gave_up": _NO_BOUND})
    with stage("Computing the published bounds"):
        return section | _bounds(design, region, budget, draws)


def _bounds(design: Design, region: Region, budget: Budget, draws: int) -> dict[str, Any]:
    engine, qp = design.datapath.engine, one_sided(design.qp, np.zeros(design.qp.gradient.shape[1]))
    iterations_for = _rule(design, qp)

    def bounded_by(dual: float) -> dict[str, Any]:
        iterations = iterations_for(dual)
        if isinstance(engine, PublishedEngine):
            taken = engine.overhead + iterations * engine.period
        else:
            taken = cycles(design.solver, iterations, moves=len(qp.hessian), rows=len(qp.rows))
        return {"dual_bound": dual, "iterations": iterations, "cycles": taken}

    def sampled(duals: Floats) -> dict[str, Any]:
        if not duals.any():
            return {"gave_up": "no draw has an active limit and meets the others"}
        return bounded_by(float(np.linalg.norm(duals, axis=1).max())) | {"samples": len(duals)}

    duals = sampled_duals(design, region, np.random.default_rng(SEED), draws)
    section = {
        "loops": sampled(loop_duals(design, np.random.default_rng(SEED), draws)),
        "sampled": sampled(duals),
    }
    if not duals.any():
        return section | {"milp": section["sampled"]}
    section["sampled"] |= {"level": 1 - (1 - CONFIDENCE) ** (1 / len(duals)), "confidence": CONFIDENCE}
    try:
        ceiling = _CEILING * float(duals.sum(axis=1).max())
        return section | {"milp": bounded_by(largest_dual(design, region, ceiling, budget))}
    except GaveUp as reason:
        return section | {"milp": {"gave_up": str(reason)}}


def _rule(design: Design, qp: OneSidedQP) -> Callable[[float], int]:
    """From the multipliers' length to the iterations."""
    engine, tolerance = design.datapath.engine, design.qp.signals.tolerance
    radius = whiten(design.qp).radius(tolerance)
    if design.solver == "fama":
        if isinstance(engine, PublishedEngine) and engine.restore:
            return partial(fama_iterations, cholesky(qp)[0], error=radius)
        return partial(fama_iterations, qp, error=float(tolerance.min()))
    feasibility, optimality = float(tolerance.min()), radius**2 / 2
    if isinstance(engine, PublishedEngine):
        feasibility, optimality = design.spec.solver.thresholds or (THRESHOLD, THRESHOLD)
    return partial(gpad_iterations, qp, feasibility=feasibility, optimality=optimality)


def _count(square: float) -> int:
    """The least ``k`` with ``(k + 1)^2 >= square``."""
    return max(math.ceil(math.sqrt(square)) - 1, 1)
