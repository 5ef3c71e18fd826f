"""Finds the shortest words with which the integer engine is accurate and as quick as in floating point."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.design.ports import Status
from gpcforge.design.quantise import WIDEST_OPERAND, Budget, Precision
from gpcforge.fixed.limbs import MULTIPLIER_WIDTH, WORD, width_for
from gpcforge.solvers.recurrence import Recurrence
from gpcforge.solvers.stopping import Convergence

ACCEPTED_ERROR = 0.8  # of the tolerance
TRIAL_ITERATIONS = 600
_GUARDS = (3, 4, 5, 6, 8)
_RETRIES = 3


@dataclass(frozen=True)
class Check:
    """How the integer engine did on each sample; ``error`` is in tolerances."""

    status: Ints
    iterations: Ints
    cycles: Ints
    error: Floats

    @property
    def solved(self) -> Bools:
        return self.status <= Status.SOFTENED

    @property
    def worst_error(self) -> float:
        return float(self.error[self.solved].max(initial=0))


def operand_peaks(recurrence: Recurrence, free: Floats, multipliers: Floats) -> Floats:
    """About the largest operand of each sample, from its first iteration and its exact solution."""
    problem = recurrence.problem
    scaled = (multipliers / problem.scale).T
    violation = free - np.clip(free, problem.low[:, None], problem.high[:, None])
    sizes = np.abs([violation * problem.steerable[:, None], scaled, problem.rows @ (problem.rows.T @ scaled)])
    return sizes.max(axis=(0, 1), initial=0)


def choose_precision(
    check: Callable[[Precision, Budget], Check],
    floating: Convergence,
    peaks: Floats,
    *,
    usual: int,
    multipliers: int,
    width: int | None,
    coefficient_length: int | None,
) -> tuple[Precision, Budget, Check]:
    """Add guard bits until rounding no longer slows the solver; lower the threshold if it then errs."""
    reference = floating.iterations[:usual] < TRIAL_ITERATIONS / 2
    expected = np.ceil(floating.iterations[:usual][reference])
    threshold, tightenings = _halvings(floating.thresholds, expected)
    tried = []
    for _ in range(_RETRIES):
        for guard in _GUARDS:
            step = threshold / 2**guard
            # The operand reaches three multipliers, and those overshoot on their way.
            needed = min(
                max(width_for(2 * peaks.max(initial=0) / step) + 2, MULTIPLIER_WIDTH), WIDEST_OPERAND
            )
            precision = Precision(threshold, tightenings, guard, width or needed, coefficient_length or WORD)
            wide = peaks[:usual] > step * 2 ** (MULTIPLIER_WIDTH - 2)
            budget = Budget(multipliers, float(np.clip(5 * wide.sum() / max(usual, 1), 0.1, 1)))
            result = check(precision, budget)
            taken = result.iterations[:usual][reference]
            slowed = np.mean(taken > 1.15 * expected + 2) if len(taken) else 0.0
            tried.append(
                ((max(result.worst_error, ACCEPTED_ERROR), max(slowed, 0.005)), precision, budget, result)
            )
            if slowed <= 0.005:
                break
        if result.worst_error <= ACCEPTED_ERROR:
            return min(tried[-len(_GUARDS) :], key=lambda trial: trial[0])[1:]
        threshold /= 2
    return min(tried, key=lambda trial: trial[0])[1:]


def _halvings(thresholds: Floats, iterations: Floats) -> tuple[float, Ints]:
    """Thresholds in powers of two under the given ones, which meet them where the slow samples stop."""
    slow = int(np.quantile(iterations, 0.9)) if len(iterations) else 1
    anchor = thresholds[min(max(slow, 1), len(thresholds)) - 1]
    # A hair above a level is taken as on it: a whole halving would cost more than it secures.
    levels = np.minimum(np.floor(np.log2(thresholds / anchor) + 0.1).astype(int), 0)
    starts = [1 + np.argmax(levels < level) for level in range(0, levels[-1], -1)]
    return anchor * 2.0 ** levels[-1], np.array(starts, dtype=np.int64)
