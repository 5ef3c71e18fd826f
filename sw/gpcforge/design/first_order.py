"""From samples to a checked GPAD, FAMA or ADMM engine."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from gpcforge.design import loadable as frames
from gpcforge.design.quantise import WIDEST_OPERAND, Budget, Precision, quantise_engine
from gpcforge.design.setting import Candidate, Setting
from gpcforge.design.sizing import GUARDS, TRIAL_ITERATIONS, choose_precision, operand_peaks
from gpcforge.fixed.engine import MOST_ITERATIONS, Engine
from gpcforge.fixed.limbs import WORD
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.precondition import compare, precondition
from gpcforge.solvers.recurrence import Recurrence
from gpcforge.solvers.stopping import Convergence, converge, prepare
from gpcforge.solvers.tuning import untuned_iterations

METHODS = ("admm", "fama", "gpad")
_CALIBRATION_ITERATIONS = 800
_FEWEST_ITERATIONS = 63
_ONE_HALVING = 12  # a solve of this many iterations halves its residual in about one
_GLANCE = 300  # samples
_FIRST_DECISION = 6  # cycles
_TUNING_GAIN = 1.5  # the other samples hold slower ones, which takes most of the gain back


def first_order(setting: Setting, method: str) -> Candidate:
    """The tuner bends the stopping test around its own samples, so thresholds are set on fresh ones too."""
    qp, solver, hardware, loadable = setting.qp, setting.solver, setting.hardware, setting.loadable
    samples = setting.workload.everything
    trials = prepare(qp, whiten(qp), samples)
    recurrence = _recurrence(setting, method)
    floating = converge(recurrence, trials, _CALIBRATION_ITERATIONS)
    if method == "admm":
        floating = _with_margin(floating, setting.usual)

    def quantised(precision: Precision, budget: Budget, iterations: int) -> tuple[Engine, csr_array]:
        engine, offsets = quantise_engine(
            recurrence,
            precision,
            budget,
            theta_steps=setting.theta_steps,
            move_steps=setting.move_steps,
            states=qp.recursion.states,
            soft=qp.soft,
        )
        rows = replace(engine.rows, warm_start=solver.warm_start)
        return replace(engine, rows=rows, iteration_cap=iterations if engine.stages else 0), offsets

    precision, budget, checked = choose_precision(
        lambda precision, budget, which: setting.check(
            *quantised(precision, budget, TRIAL_ITERATIONS), which
        ),
        floating,
        operand_peaks(recurrence, samples.through(recurrence.problem.free_rows), samples.multipliers),
        usual=setting.usual,
        multipliers=hardware.multipliers,
        width=hardware.word_length or (WIDEST_OPERAND if loadable else None),
        may_factor=not loadable and len(qp.rows) > 2 * len(qp.hessian),
        guards=(frames.GUARD,) if loadable else GUARDS,
        coefficient_length=hardware.coefficient_length or (WORD if loadable else None),
    )
    slowest = floating.iterations.max(initial=0)
    iterations = solver.max_iterations or int(np.clip(4 * slowest, _FEWEST_ITERATIONS, MOST_ITERATIONS))
    facts = {
        "word_lengths": {
            "operand": precision.width,
            "coefficient": precision.coefficient_length,
            "guard": precision.guard,
        },
        "preconditioning": compare(qp, solver.precondition, recurrence, trials, setting.usual),
    }
    return Candidate(
        *quantised(precision, budget, min(iterations, MOST_ITERATIONS) if loadable else iterations),
        checked,
        facts,
    )


def hopeful_cycles(setting: Setting) -> float:
    """A worst case that tuning is unlikely to better, found without it."""
    qp, samples, problem = setting.qp, setting.workload.everything, whiten(setting.qp)
    if not problem.steerable.any():
        return np.inf
    few = samples[np.arange(0, len(samples), 1 + len(samples) // _GLANCE)]
    rows, moves = qp.rows.shape
    period = 2 + np.ceil(min(rows, 2 * moves) * rows / setting.hardware.multipliers)
    return _FIRST_DECISION + period * untuned_iterations(problem, prepare(qp, problem, few)) / _TUNING_GAIN


def _with_margin(floating: Convergence, usual: int) -> Convergence:
    """ADMM's residual oscillates, and a rare sample dips under the measured thresholds too early.

    They are lowered by what about one more iteration gains, and by half at most.
    """
    slow = np.quantile(np.r_[floating.iterations[: usual or None], 1], 0.9)
    halvings = _ONE_HALVING / max(slow, _ONE_HALVING)
    return replace(floating, thresholds=floating.thresholds / 2**halvings)


def _recurrence(setting: Setting, method: str) -> Recurrence:
    qp, seen = setting.qp, setting.seen
    tuning = prepare(qp, whiten(qp), seen.everything)
    recurrence = precondition(qp, method, setting.solver.precondition, tuning, len(seen.usual))
    return frames.restrict(recurrence) if setting.loadable else recurrence
