"""The published iteration bounds of GPAD and FAMA. They hold for ``solvers.published``, not for the core.

Both methods are accelerated gradient ascent on the dual, from zero. With a step of ``1/L``, multipliers of
length ``D`` at the optimum, and ``k`` iterations (Beck and Teboulle's rate):

- the dual falls short by at most ``2 L D^2 / (k + 1)^2``, which also bounds ``|x - x*|^2_H / 2`` for the
  ``x`` of the last multipliers;
- GPAD's points, averaged with weights 2, 3, 4.., break no row by more than ``8 L D / (k + 1)^2``.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from gpcforge.core.design import Design
from gpcforge.progress import stage
from gpcforge.solvers.first_order.duals import largest_dual, sampled_duals
from gpcforge.solvers.published.listings import OneSidedQP, cycles, one_sided
from gpcforge.worst_case.budget import Budget, GaveUp
from gpcforge.worst_case.region import Region
from gpcforge.worst_case.sampling import CONFIDENCE, SEED

_CEILING = 10  # times the largest sum of multipliers that was sampled
_SCOPE = (
    "These bounds hold for the published iteration in exact arithmetic, on inputs that can meet every limit "
    "from a last input within the limits. The cycles are those of the published hardware. They do not cover "
    "this core, whose scaling, momentum table and stopping thresholds differ."
)


def gpad_iterations(qp: OneSidedQP, dual: float, *, feasibility: float, optimality: float) -> int:
    """Enough for the averaged point to be feasible, and for the dual to be optimal, to within these."""
    lipschitz = np.linalg.norm(qp.rows @ np.linalg.solve(qp.hessian, qp.rows.T), "fro")
    return _count(max(8 * lipschitz * dual / feasibility, 2 * lipschitz * dual**2 / optimality))


def fama_iterations(qp: OneSidedQP, dual: float, *, error: float) -> int:
    """Enough for ``|x - x*| <= error``."""
    convexity = np.linalg.eigvalsh(qp.hessian)[0]
    lipschitz = np.linalg.eigvalsh(qp.rows.T @ qp.rows)[-1] / convexity
    return _count(4 * lipschitz * dual**2 / (convexity * error**2))


def published_bounds(
    design: Design,
    region: Region,
    iterations_for: Callable[[OneSidedQP, float], int],
    budget: Budget,
    draws: int,
) -> dict[str, Any] | None:
    """The certificate's ``published`` section. ``iterations_for`` takes the multipliers' length."""
    if not design.qp.rows.any():
        return None
    with stage("Computing the published bounds"):
        return _bounds(design, region, iterations_for, budget, draws)


def _bounds(
    design: Design,
    region: Region,
    iterations_for: Callable[[OneSidedQP, float], int],
    budget: Budget,
    draws: int,
) -> dict[str, Any]:
    qp = one_sided(design.qp, np.zeros(design.qp.gradient.shape[1]))

    def bounded_by(dual: float) -> dict[str, Any]:
        iterations = iterations_for(qp, dual)
        taken = cycles(design.solver, iterations, moves=len(qp.hessian), rows=len(qp.rows))
        return {"dual_bound": dual, "iterations": iterations, "cycles": taken}

    section: dict[str, Any] = {"covers_this_core": False, "scope": _SCOPE}
    duals = sampled_duals(design, region, np.random.default_rng(SEED), draws)
    if not duals.any():
        nothing = {"gave_up": f"none of {draws:,} draws has an active limit and meets the others"}
        return section | {"sampled": nothing, "milp": nothing}
    section["sampled"] = bounded_by(float(np.linalg.norm(duals, axis=1).max())) | {
        "samples": len(duals),
        "level": 1 - (1 - CONFIDENCE) ** (1 / len(duals)),
        "confidence": CONFIDENCE,
    }
    try:
        section["milp"] = bounded_by(
            largest_dual(design, region, _CEILING * float(duals.sum(axis=1).max()), budget)
        )
    except GaveUp as reason:
        section["milp"] = {"gave_up": str(reason)}
    return section


def _count(square: float) -> int:
    """The least ``k`` with ``(k + 1)^2 >= square``."""
    return max(math.ceil(math.sqrt(square)) - 1, 1)
