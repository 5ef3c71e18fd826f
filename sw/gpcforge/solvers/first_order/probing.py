"""A search for the inputs on which a recurrence's residual misleads most.

Random samples seldom hit the worst of them, so a threshold from those alone is too loose by luck, and by
another amount with each seed. Climbing from the worst samples ends near the same inputs from any seed.
"""

import numpy as np

from gpcforge.qp.exact import ExactSolver
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.samples import Samples, collect
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.first_order.recurrence import Recurrence
from gpcforge.solvers.first_order.stopping import Trials, prepare, run_trials

_ROUNDS, _PARENTS, _CHILDREN = 3, 16, 500
_STRIDES = (-3, -0.5)  # powers of ten of the way to another sample


def probe(qp: ParametricQP, recurrence: Recurrence, samples: Samples, limit: int) -> Trials | None:
    """Blends of the samples, which therefore stay inside the ranges; none if nothing iterates."""
    if not recurrence.problem.steerable.any():
        return None
    rng, solver, problem, drawn = np.random.default_rng(0), ExactSolver(qp), whiten(qp), len(samples)
    lowest = run_trials(recurrence, prepare(qp, problem, samples), limit).lowest
    for _ in range(_ROUNDS):
        parents = samples.theta[rng.choice(np.argsort(lowest, kind="stable")[:_PARENTS], _CHILDREN)]
        others = samples.theta[rng.integers(len(samples), size=_CHILDREN)]
        thetas = np.zeros((_CHILDREN, qp.gradient.shape[1]))
        thetas[:, samples.columns] = parents + (others - parents) * 10 ** rng.uniform(
            *_STRIDES, (_CHILDREN, 1)
        )
        children = collect(qp, zip(thetas, solver.solve_all(thetas), strict=True), rng)
        if len(children):
            samples += children
            lowest = np.r_[lowest, run_trials(recurrence, prepare(qp, problem, children), limit).lowest]
    return prepare(qp, problem, samples[np.arange(drawn, len(samples))]) if len(samples) > drawn else None
