"""The default penalty on a soft row."""

from dataclasses import replace

import numpy as np

from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.samples import Workload
from gpcforge.qp.whiten import whiten
from gpcforge.status import Status


def with_default_penalty(qp: ParametricQP, hard: Workload) -> ParametricQP:
    """Price every soft row that has no price yet, from a workload solved with those rows hard.

    A linear penalty above a row's multiplier leaves the optimum where it is. A much larger one only
    slows the solver when the limit cannot be met, since the multiplier has to climb to it.
    """
    problem = whiten(qp).normalised()
    unpriced = qp.soft & np.isinf(qp.penalty)
    cap = 256 * problem.radius(qp.signals.tolerance)
    for samples, share, margin in ((hard.loop_samples, 1.0, 4), (hard.rough_samples, 0.99, 2)):
        feasible = samples.multipliers[samples.status == Status.OPTIMAL]
        if len(feasible):
            cap = max(
                cap, margin * np.quantile(np.abs(feasible / problem.scale)[:, unpriced].max(axis=1), share)
            )
    return replace(qp, penalty=np.where(unpriced, cap * problem.scale, qp.penalty))
