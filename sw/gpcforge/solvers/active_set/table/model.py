"""Block pivoting from a table: a trial changes every wrong row at once, and looks up the new set's operator.

Each row is judged by the value that it would have if it alone were inactive. That lies past its bound just
when its multiplier is positive, and does not depend on the row itself, which spares multipliers.

Changing many rows can cycle. So after the ``eager`` trials a row changes only if it was wrong in the trial
before too, which breaks the short cycles. After ``patience`` trials only the first wrong row changes, which
is Murty's rule and always ends, since the rows are independent.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.answer import Answer
from gpcforge.fixed.limbs import LIMB, SHORT, split_coefficient, split_operand, width_for
from gpcforge.status import Status

TRIAL_CYCLES = 3  # compare and look up, multiply, sum
_GUARD = 3


@dataclass(frozen=True)
class SetTable:
    """The solver with a table of every working set, in integers.

    Members
    -------
    low, high : the bounds; ``OPEN`` where there is none.
    margin : a row is wrong once its constraint value is further on the wrong side than rounding can put it.
    operators : ``[active set, result, row]``, where bit ``i`` of the set is row ``i``. From the active rows'
        unconstrained violations to the change of each constraint value, and of each move.
    shifts : each result's, as in ``Product``.
    width : bits of a constraint value and of a bound.
    """

    low: Ints
    high: Ints
    margin: int
    operators: Ints
    shifts: Ints
    width: int
    patience: int
    iteration_cap: int

    method = "active-set"
    softens = False
    own_multipliers = 0
    shortest = 3  # cycles from the constraint values to an answer, with no limit active
    period = TRIAL_CYCLES + 1

    def __len__(self) -> int:
        return len(self.low)

    @property
    def most_iterations(self) -> int:
        return self.iteration_cap

    @property
    def longest(self) -> int:
        return self.cycles(self.iteration_cap)

    @property
    def eager(self) -> int:
        """Nearly every sample is solved within this many trials."""
        return max(len(self) - 1, 4)

    def next_allowed(self, trial: int, wrong: Bools, allowed: Bools) -> Bools:
        """The rows, along the last axis, that may change after the trial that follows this one."""
        if trial + 1 >= self.patience:
            # Finding the first wrong row takes a trial of its own, which keeps it off the longest path.
            return wrong & (np.cumsum(wrong, axis=-1) == 1) & ~(wrong & allowed).any(axis=-1, keepdims=True)
        return wrong if trial + 1 >= self.eager else allowed

    def cycles(self, trials: int) -> int:
        """From the constraint values to the answer, with this many trials after the empty set's."""
        return self.shortest + TRIAL_CYCLES * trials

    @cached_property
    def limbs(self) -> tuple[Ints, Ints]:
        return split_coefficient(self.operators)

    @property
    def cuts(self) -> Ints:
        """For each result, the low bits of a light product that its sum leaves out."""
        return np.clip(self.shifts - _GUARD, 0, LIMB)

    @property
    def long_lower_limbs(self) -> Bools:
        """For each result, whether its coefficients' low limbs have too many bits to multiply in logic."""
        return np.logical_or.reduce(self.limbs[1] % (1 << (LIMB - SHORT)) != 0, axis=(0, 2))

    @property
    def multipliers(self) -> int:
        upper, lower = (limb.any(axis=0) for limb in self.limbs)
        return int(2 * upper.sum() + (lower & self.long_lower_limbs[:, None]).sum())

    @property
    def result_widths(self) -> list[int]:
        gains = np.abs(self.operators).sum(axis=2).max(axis=0) * 2.0 ** -(LIMB + self.shifts)
        return [width_for((gain + 1) * 2.0**self.width) for gain in gains]

    @property
    def change_widths(self) -> list[int]:
        return self.result_widths[len(self) :]

    def model(self, free: Ints, halt: Bools, now: Ints, deadline: int) -> Answer:
        """A column for each sample, whose values came in cycle ``now``. ``halt`` stops it at once."""
        count, samples = free.shape
        answer = Answer(*(np.zeros(shape, dtype=np.int64) for shape in self._shapes(samples)))
        running, constraint_values = np.arange(samples), free.T
        results = np.pad(constraint_values, ((0, 0), (0, len(self.shifts) - count)))
        sides = np.zeros_like(constraint_values)
        allowed = np.ones(constraint_values.shape, dtype=bool)
        for trial in range(self.iteration_cap + 1):
            values = results[:, :count]
            way = (values > self.high + self.margin) * 1 - (values < self.low - self.margin)
            leaving = np.where(sides > 0, values < self.high - self.margin, values > self.low + self.margin)
            wrong = np.where(sides == 0, way != 0, leaving)
            cycles, unsolved = now[running] + self.cycles(trial), np.logical_or.reduce(wrong, axis=1)
            stop = ~unsolved | halt[running] | (cycles > deadline) | (trial == self.iteration_cap)
            done, go = running[stop], ~stop
            answer.moves[:, done], answer.status[done] = (
                results[stop, count:].T,
                unsolved[stop] * Status.CAPPED,
            )
            answer.iterations[done], answer.cycles[done] = trial, cycles[stop]
            if not go.any():
                break
            change = wrong & allowed
            sides = np.where(change, way * (sides == 0), sides)[go]
            allowed = self.next_allowed(trial, wrong, allowed)
            running, constraint_values, allowed = running[go], constraint_values[go], allowed[go]
            results = self._apply(constraint_values, sides)
        return answer

    def _shapes(self, samples: int) -> list[tuple[int, ...]]:
        return [(len(self.shifts) - len(self), samples), *[(samples,)] * 3]

    def _apply(self, constraint_values: Ints, sides: Ints) -> Ints:
        sets = (sides != 0) @ (1 << np.arange(len(self)))
        upper, lower = (limb[sets] for limb in self.limbs)
        violation = np.where(sides == 0, 0, constraint_values - np.where(sides > 0, self.high, self.low))
        high, low = split_operand(violation[:, None], signed_low=False)
        cuts = self.cuts[:, None]
        terms = ((upper * low) >> cuts) + ((lower * high) >> cuts) + ((upper * high) << (LIMB - cuts))
        results = terms.sum(axis=2) >> (self.shifts - self.cuts)
        results[:, : len(self)] += constraint_values
        return results
