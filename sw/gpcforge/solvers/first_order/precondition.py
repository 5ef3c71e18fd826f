"""The preconditioning stage: from a QP to a recurrence with its step, and what each choice buys."""

from typing import Any

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.first_order.recurrence import Recurrence, momentum_table
from gpcforge.solvers.first_order.stopping import Trials, converge
from gpcforge.solvers.first_order.tuning import Cost, tune

_PUBLISHED_MOMENTUM_CEILING = 255 / 256
_REPORT_LIMIT = 1000
_REPORT_TRIALS = 400


def precondition(qp: ParametricQP, method: str, choice: str, loops: Trials, cost: Cost) -> Recurrence:
    """``auto`` scales the rows for the samples in ``loops``, and searches for a low ``cost``."""
    problem = whiten(qp)
    if not problem.steerable.any():
        return Recurrence(method, problem.normalised(), 1.0, np.zeros(1))
    return tune(method, problem, loops, cost) if choice == "auto" else _published(qp, method, choice)


def _published(qp: ParametricQP, method: str, choice: str) -> Recurrence:
    """``none`` and ``cholesky`` keep the rows as they are and take the published steps.

    Every constant matrix is multiplied out beforehand, so the Cholesky factor changes only the step
    that FAMA derives from the Hessian's spectrum.
    """
    problem = whiten(qp)
    spectrum = _spectrum(problem.rows)
    if method == "admm":
        step = 1 / np.sqrt(spectrum[0] * spectrum[-1])
    elif method == "gpad":
        step = 1 / np.linalg.norm(spectrum)
    elif choice == "cholesky":
        step = 1 / spectrum[0]
    else:
        step = np.linalg.eigvalsh(qp.hessian)[0] / np.linalg.norm(qp.rows, 2) ** 2
    problem = problem.scaled(np.full(len(problem.rows), np.sqrt(step)))
    return Recurrence(method, problem, 1.0, momentum_table(method, _PUBLISHED_MOMENTUM_CEILING))


def compare(
    qp: ParametricQP, choice: str, chosen: Recurrence, trials: Trials, loop_count: int
) -> list[dict[str, Any]]:
    """The effect on random loops of the two published choices, and of ``auto`` where it was chosen."""
    if not chosen.problem.steerable.any():
        return []
    trials = trials[np.arange(min(loop_count or trials.free.shape[1], _REPORT_TRIALS))]
    recurrences = {name: _published(qp, chosen.method, name) for name in ("none", "cholesky")}
    return [
        _effect(qp, name, recurrence, trials) for name, recurrence in (recurrences | {choice: chosen}).items()
    ]


def _effect(qp: ParametricQP, choice: str, recurrence: Recurrence, trials: Trials) -> dict[str, Any]:
    """Condition numbers and iteration counts; a count at the limit stands for that many or more."""
    spectrum = _spectrum(recurrence.problem.rows)
    iterations = np.minimum(np.ceil(converge(recurrence, trials, _REPORT_LIMIT).iterations), _REPORT_LIMIT)
    return {
        "name": choice,
        "condition": float(spectrum[0] / spectrum[-1]),
        "hessian_condition": float(np.linalg.cond(qp.hessian)) if choice == "none" else 1.0,
        "worst_iterations": int(iterations.max()),
        "mean_iterations": float(iterations.mean()),
    }


def _spectrum(rows: Floats) -> Floats:
    """The dual Hessian's eigenvalues that are not zero, largest first."""
    singular = np.linalg.svd(rows, compute_uv=False)
    return singular[singular > 1e-7 * singular[0]] ** 2
