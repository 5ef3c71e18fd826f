"""Finds the shortest words with which the integer engine is accurate and as quick as in floating point."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.fixed.limbs import MULTIPLIER_WIDTH, WIDEST_OPERAND, WORD, width_for
from gpcforge.solvers.first_order.lanes import Block
from gpcforge.solvers.first_order.quantise import MultiplierBudget, Precision
from gpcforge.solvers.first_order.recurrence import Recurrence
from gpcforge.solvers.first_order.stopping import Convergence
from gpcforge.solvers.protocol import ACCEPTED_ERROR, Check
from gpcforge.status import Status

TRIAL_ITERATIONS = 400
GUARDS = (3, 4, 5, 7)
_AMPLE_GUARD = 5
_OVERRANGE_BITS = 1  # a sample outside its range doubles an operand
_THIN_GAIN_BITS = 3  # the first of two thin products gives a wider word than it takes
# Shares of the limited samples that may never settle. Below these, one sample's luck would set the words.
_STUCK_IN_LOOPS, _STUCK = 4e-4, 1e-3
_NO_WORSE = 0.02
_GUARD_TRIALS = 1500
_RETRIES = 3
_FINISHED = 200  # samples
_LONG_SOLVES = (2**13, 2**16)  # iterations; a solve goes on to the next while its move is inaccurate


def slow_tail(counts: np.ndarray) -> float:
    """About the worst of an ordinary run: the mean of the slowest tenth, bar the last hundredth."""
    return float(np.quantile(counts, np.linspace(0.9, 0.99, 10)).mean())


def operand_peaks(recurrence: Recurrence, free: Floats, multipliers: Floats) -> Floats:
    """About the largest operand of each sample, from its first iteration and its exact solution."""
    problem = recurrence.problem
    scaled = (multipliers / problem.scale).T
    violation = free - np.clip(free, problem.low[:, None], problem.high[:, None])
    sizes = np.abs([violation * problem.steerable[:, None], scaled, problem.rows @ (problem.rows.T @ scaled)])
    return sizes.max(axis=(0, 1), initial=0)


@dataclass(frozen=True)
class Sizing:
    """One recurrence, and what its words may be.

    Members
    -------
    check : runs the integer engine on a slice of the samples; the first ``loop_count`` are from loops.
    finish : runs it on the given samples for so many iterations, or for as long as the core may.
    peaks : about the largest operand of each sample.
    width, coefficient_length : the bits of operands and coefficients, where they are not free.
    block : as in ``MultiplierBudget``.
    """

    check: Callable[[Precision, MultiplierBudget, slice], Check]
    finish: Callable[[Precision, MultiplierBudget, Ints, int], Check]
    floating: Convergence
    peaks: Floats
    loop_count: int
    multipliers: int
    width: int | None
    coefficient_length: int | None
    guards: tuple[int, ...]
    block: Block | None = None

    @property
    def some(self) -> slice:
        return slice(min(self.loop_count or len(self.peaks), _GUARD_TRIALS))

    def words(self, guard: int, factored: bool, halvings: int = 0) -> tuple[Precision, MultiplierBudget]:
        """``halvings`` lower the measured threshold."""
        threshold, tightenings = _halvings(
            self.floating.thresholds, self.floating.iterations[: self.loop_count]
        )
        threshold /= 2**halvings
        step = threshold / 2**guard
        wanted = self._needed_width(step) + _OVERRANGE_BITS
        width = self.width or int(
            np.clip(wanted, MULTIPLIER_WIDTH, WIDEST_OPERAND - _THIN_GAIN_BITS * factored)
        )
        wide = np.mean(self.peaks[self.some] > step * 2 ** (MULTIPLIER_WIDTH - 2))
        precision = Precision(threshold, tightenings, guard, width, self.coefficient_length or WORD)
        return precision, MultiplierBudget(
            self.multipliers, float(np.clip(5 * wide, 0.1, 1)), factored, self.block
        )

    def _needed_width(self, step: float) -> int:
        """The operand reaches three multipliers, and those overshoot on their way."""
        return width_for(2 * self.peaks.max(initial=0) / step) + 2

    def with_reach(self) -> "Sizing":
        """Where the widest operand is too short, a guard bit fewer is tried first: it doubles the reach."""
        fewest = self.guards[0]
        if self._needed_width(self.words(fewest, False)[0].step) <= WIDEST_OPERAND:
            return self
        return replace(self, guards=(fewest - 1, *self.guards))

    def trusted_iterations(self, precision: Precision, budget: MultiplierBudget, checked: Check) -> float:
        """How long a solve may run and still end on an accurate move, by those that ``checked`` cut short.

        They have the largest multipliers, so a coefficient's rounding weighs most on them.
        """
        unfinished = np.flatnonzero(checked.status == Status.CAPPED)
        unfinished = unfinished[:: 1 + len(unfinished) // _FINISHED]
        for most in _LONG_SOLVES:
            if not len(unfinished):
                break
            late = self.finish(precision, budget, unfinished, most)
            inaccurate = late.error > ACCEPTED_ERROR
            if len(wrong := late.iterations[late.solved & inaccurate]):
                return max(TRIAL_ITERATIONS, wrong.min() // 2)
            unfinished = unfinished[inaccurate & (late.iterations == most)]
        return np.inf

    def typical_iterations(self, factored: bool) -> float:
        """The iterations in random loops, with guard bits to spare, as a root mean square.

        That weighs the slow samples most, and moves far less with the seed than the slowest do.
        """
        iterations = self.check(
            *self.words(max(self.guards[0], _AMPLE_GUARD), factored), self.some
        ).iterations
        return float(np.sqrt(np.mean(iterations**2.0)))


def choose_precision(sizing: Sizing, factored: bool) -> tuple[Precision, MultiplierBudget, Check]:
    """Take the fewest guard bits that settle, and lower the threshold if the engine then errs."""
    check, floating, loop_count, guards = sizing.check, sizing.floating, sizing.loop_count, sizing.guards
    settles = floating.iterations < TRIAL_ITERATIONS / 4

    @cache
    def with_guard(guard: int) -> tuple[Precision, MultiplierBudget, Check]:
        choice = sizing.words(guard, factored)
        return *choice, check(*choice, slice(None))

    def sticks(guard: int, anyway: Bools) -> bool:
        stuck = settles & (with_guard(guard)[2].status == Status.CAPPED) & ~anyway
        return bool(stuck[:loop_count].sum() > _STUCK_IN_LOOPS * loop_count or stuck.mean() > _STUCK)

    def accurate(guard: int) -> bool:
        return with_guard(guard)[2].worst_error <= ACCEPTED_ERROR

    # With too few guard bits, rounding keeps some samples from ever settling. Others are slow with any.
    guard = guards[0]
    if sticks(guard, np.zeros_like(settles)):
        slow = with_guard(guards[-1])[2].status == Status.CAPPED
        guard = next(guard for guard in guards if not sticks(guard, slow))
    # One more bit costs less than a lower threshold.
    if not accurate(guard) and guard + 1 in guards and accurate(guard + 1):
        guard += 1
    tried = [with_guard(guard)]
    while tried[-1][2].worst_error > ACCEPTED_ERROR and len(tried) < _RETRIES:
        choice = sizing.words(guard, factored, len(tried))
        tried.append((*choice, check(*choice, slice(None))))
    precision, budget, checked = min(tried, key=lambda trial: trial[2].worst_error)
    if not sizing.coefficient_length:
        # One limb for each coefficient saves a third of the work on wide operands, where it costs nothing.
        short = replace(precision, coefficient_length=MULTIPLIER_WIDTH)
        quicker = check(short, budget, slice(None))
        as_good = (
            quicker.worst_error <= checked.worst_error + _NO_WORSE
            and quicker.solved.mean() >= checked.solved.mean() - _STUCK
        )
        pays = slow_tail(quicker.cycles[sizing.some]) < slow_tail(checked.cycles[sizing.some])
        if as_good and pays and sizing.trusted_iterations(short, budget, quicker) == np.inf:
            return short, budget, quicker
    return precision, budget, checked


def _halvings(thresholds: Floats, iterations: Floats) -> tuple[float, Ints]:
    """Thresholds in powers of two under the given ones, which meet them where the slow samples stop."""
    slow = int(np.quantile(iterations, 0.9)) if len(iterations) else 1
    anchor = thresholds[min(max(slow, 1), len(thresholds)) - 1]
    # Meet the last threshold instead, where that loses less, or saves a bit of every word.
    apart = np.log2(anchor / thresholds[-1])
    if apart < 1 or 0.1 < apart % 1 < 0.5:
        anchor = thresholds[-1] * 2 ** np.floor(apart)
    # A hair above a power is taken as on it: a whole halving would cost more than it secures.
    powers = np.minimum(np.floor(np.log2(thresholds / anchor) + 0.1).astype(int), 0)
    starts = [1 + np.argmax(powers < power) for power in range(0, powers[-1], -1)]
    return anchor * 2.0 ** powers[-1], np.array(starts, dtype=np.int64)
