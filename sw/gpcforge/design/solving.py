"""From samples to a checked engine: the stages that a controller and a user's own QP share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gpcforge.design import loadable as frames
from gpcforge.design.quantise import WIDEST_OPERAND, Budget, Precision
from gpcforge.design.sizing import GUARDS, Check, choose_precision, operand_peaks, slow_tail
from gpcforge.fixed.limbs import WORD
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.samples import Workload
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.precondition import precondition
from gpcforge.solvers.recurrence import Recurrence
from gpcforge.solvers.stopping import Convergence, Trials, converge, prepare
from gpcforge.spec.model import Hardware, Solver

_CALIBRATION_ITERATIONS = 800


@dataclass(frozen=True)
class SizedEngine:
    """All that ``quantise_engine`` needs, and how it did on ``trials`` in floating point and in integers."""

    recurrence: Recurrence
    precision: Precision
    budget: Budget
    trials: Trials
    floating: Convergence
    checked: Check


def size_engine(
    qp: ParametricQP,
    seen: Workload,
    workload: Workload,
    check: Callable[[Recurrence, Precision, Budget, slice], Check],
    *,
    solver: Solver,
    hardware: Hardware,
    loadable: bool = False,
) -> SizedEngine:
    """Tune on ``seen``, then set the thresholds and word lengths on ``workload``.

    The tuner bends the stopping test around its own samples, so ``workload`` must hold fresh ones too.
    ``check`` runs a candidate, inside the caller's datapath, on a slice of ``workload.everything``.
    """
    samples, usual = workload.everything, len(workload.usual)
    trials = prepare(qp, whiten(qp), samples)
    recurrence, floating = _best_recurrence(solver, qp, seen, trials, usual, loadable=loadable)
    peaks = operand_peaks(recurrence, samples.through(recurrence.problem.free_rows), samples.multipliers)
    precision, budget, checked = choose_precision(
        partial(check, recurrence),
        floating,
        peaks,
        usual=usual,
        multipliers=hardware.multipliers,
        width=hardware.word_length or (WIDEST_OPERAND if loadable else None),
        may_factor=not loadable and len(qp.rows) > 2 * len(qp.hessian),
        guards=(frames.GUARD,) if loadable else GUARDS,
        coefficient_length=hardware.coefficient_length or (WORD if loadable else None),
    )
    return SizedEngine(recurrence, precision, budget, trials, floating, checked)


def _best_recurrence(
    solver: Solver, qp: ParametricQP, seen: Workload, trials: Trials, usual: int, *, loadable: bool
) -> tuple[Recurrence, Convergence]:
    """Tuning is a matter of luck too: of a few tries on ``seen``, the one that is quickest on ``trials``."""
    tuning = prepare(qp, whiten(qp), seen.everything)
    tries = int(np.clip(60 // max(len(qp.rows), 1), 1, 3)) if solver.precondition == "auto" else 1
    results = []
    for seed in range(tries):
        recurrence = precondition(qp, solver.method, solver.precondition, tuning, len(seen.usual), seed)
        recurrence = frames.restrict(recurrence) if loadable else recurrence
        results.append((recurrence, converge(recurrence, trials, _CALIBRATION_ITERATIONS)))
    return min(results, key=lambda result: slow_tail(result[1].iterations[: usual or None]))
