"""The preconditioning stage: from a QP to a recurrence with its step, and what each choice buys."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.first_order.recurrence import Recurrence
from gpcforge.solvers.first_order.scaling import dual_spectrum, scaling_for
from gpcforge.solvers.first_order.stopping import Trials, converge

# Whether each choice that scales no row whitens. Every constant matrix is multiplied out beforehand, so the
# Cholesky factor changes only the step that FAMA derives from the Hessian's spectrum.
_UNSCALED = {"none": False, "cholesky": True}
_REPORT_LIMIT = 1000
_REPORT_TRIALS = 400


def precondition(
    qp: ParametricQP, kind: type[Recurrence], choice: str, loops: Trials, cost: Callable[[Recurrence], float]
) -> Recurrence:
    """``auto`` scales the rows for the samples in ``loops``, and searches for a low ``cost``."""
    problem = whiten(qp)
    if not problem.steerable.any():
        return kind(problem.normalised())
    if choice in _UNSCALED:
        return kind.unscaled(qp, whitened=_UNSCALED[choice])
    return kind.tuned(scaling_for(problem, loops.multipliers), cost)


def compare(
    qp: ParametricQP, choice: str, chosen: Recurrence, trials: Trials, loop_count: int
) -> list[dict[str, Any]]:
    """The effect on random loops of the two unscaled choices, and of ``auto`` where it was chosen."""
    if not chosen.problem.steerable.any():
        return []
    trials = trials[np.arange(min(loop_count or trials.free.shape[1], _REPORT_TRIALS))]
    recurrences = {name: chosen.unscaled(qp, whitened=whitened) for name, whitened in _UNSCALED.items()}
    return [_effect(qp, name, each, trials) for name, each in (recurrences | {choice: chosen}).items()]


def _effect(qp: ParametricQP, choice: str, recurrence: Recurrence, trials: Trials) -> dict[str, Any]:
    """Condition numbers and iteration counts; a count at the limit stands for that many or more."""
    spectrum = dual_spectrum(recurrence.problem)
    iterations = np.minimum(np.ceil(converge(recurrence, trials, _REPORT_LIMIT).iterations), _REPORT_LIMIT)
    return {
        "name": choice,
        "condition": float(spectrum[0] / spectrum[-1]),
        "hessian_condition": float(np.linalg.cond(qp.hessian)),
        "worst_iterations": int(iterations.max()),
        "mean_iterations": float(iterations.mean()),
    }
