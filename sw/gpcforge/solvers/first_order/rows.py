"""What each constraint row does between two products. ``recurrence`` has the mathematics."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.limbs import OPEN, fits
from gpcforge.status import Status

_OPTIMAL, _CAPPED = int(Status.OPTIMAL), int(Status.CAPPED)
_LOADABLE_TIGHTENINGS = 8
QUICK_MOMENTUM_BITS = 3  # a momentum this short is applied in the cycle of the clip


@dataclass(frozen=True)
class RowState:
    """The rows after an update, with a column for each sample.

    Members
    -------
    place : where in the momentum table the next update reads; one row, or none without a momentum.
    """

    value: Ints
    multiplier: Ints
    operand: Ints
    place: Ints


@dataclass(frozen=True)
class Rows(ABC):
    """The clip and the stopping test of every row. Each method adds its operand, base and residual.

    Members
    -------
    low, high, cap : the bounds and the largest multiplier; ``OPEN`` where there is none.
    hard : capped rows that may not give way: reaching the cap means ``infeasible``.
    width : bits of an operand. A row that would outgrow it ends the solve with ``range``.
    guard : in the end, a residual that fits this many bits and a sign passes the stopping test.
    tightenings : before then it may have one more bit for each of these iterations that is yet to come,
        as long as every multiplier fits its row's ``ordinary`` bits and a sign.
    relaxation_shift : ADMM's relaxation is ``2 - 2**-relaxation_shift``.
    momentum : the momentum at each iteration since the last restart, with ``momentum_bits`` fraction bits.
    warm_start : a solve starts from the last one's corrections, if a limit was active. Such a start can
        have a small residual far from the optimum, so only the last threshold applies to it.
    """

    low: Ints
    high: Ints
    cap: Ints
    hard: Bools
    width: int
    guard: int
    tightenings: Ints
    ordinary: Ints
    relaxation_shift: int
    momentum: Ints
    momentum_bits: int
    warm_start: bool = False

    method: ClassVar[str]

    def __len__(self) -> int:
        return len(self.low)

    @property
    def softens(self) -> bool:
        return bool(np.any((self.cap < OPEN) & ~self.hard))

    @property
    def restarts(self) -> bool:
        """A momentum of 1 is not damped, so it starts again whenever it overshoots."""
        return bool(self.momentum[-1] >> self.momentum_bits)

    @property
    def momentum_width(self) -> int:
        return self.momentum_bits + self.restarts

    @property
    def delay(self) -> int:
        """Cycles from a value to the next operand."""
        return int(self.momentum_bits > QUICK_MOMENTUM_BITS)

    @property
    def holds_correction(self) -> bool:
        """Whether a word must hold ``value - free``."""
        return self.warm_start

    @property
    @abstractmethod
    def adders(self) -> int:
        """How many a row has in hardware, beside those of its clip."""

    @abstractmethod
    def base(self, state: RowState, free: Ints) -> Ints:
        """What the next product is added to."""

    @abstractmethod
    def next_state(self, value: Ints, multiplier: Ints, free: Ints, last: RowState | None) -> RowState:
        """With the operand that the next product multiplies."""

    @abstractmethod
    def residual(self, state: RowState, last: RowState) -> Ints:
        """The size that the stopping test sees."""

    def padded(self) -> Self:
        """With tables of a length that does not depend on the tuning, as a loadable build needs."""
        kept = self.tightenings[-_LOADABLE_TIGHTENINGS:]
        return replace(self, tightenings=np.pad(kept, (_LOADABLE_TIGHTENINGS - len(kept), 0)))

    def update(
        self, value: Ints, free: Ints, last: RowState | None, iteration: int, warm: Bools
    ) -> tuple[RowState, Ints]:
        """The next state, and each column's status were it to stop now: ``CAPPED`` if it should go on."""
        cap = self.cap[:, None]
        excess = value - np.minimum(np.maximum(value, self.low[:, None]), self.high[:, None])
        multiplier = np.minimum(np.maximum(excess, -cap), cap)
        in_range = fits(multiplier, self.width - 2)
        if self.holds_correction:
            in_range &= fits(value - free, self.width - 1)
        state = self.next_state(value, multiplier, free, last)
        settled = (
            ~warm & (excess == 0).all(axis=0) if last is None else self._settled(state, last, iteration, warm)
        )
        # A stream has one column, where the calls cost more than the sums, so the rare cases are skipped.
        verdict = np.where(settled, _OPTIMAL, _CAPPED)
        if np.count_nonzero(gives_way := excess != multiplier):
            verdict[settled & gives_way.any(axis=0)] = Status.SOFTENED
            verdict[gives_way[self.hard].any(axis=0)] = Status.INFEASIBLE
        if np.count_nonzero(in_range) < in_range.size:
            verdict[~in_range.all(axis=0)] = Status.RANGE
        return state, verdict

    def _settled(self, state: RowState, last: RowState, iteration: int, warm: Bools) -> Bools:
        """The stopping test, for each column."""
        early = self.guard + int(np.count_nonzero(self.tightenings > iteration))
        size = self.residual(state, last)
        hindrance = (size >> early) | (magnitude(state.multiplier) >> self.ordinary[:, None])
        return ~(warm | np.logical_or.reduce(hindrance, axis=0)) | ~np.logical_or.reduce(
            size >> self.guard, axis=0
        )


def magnitude(values: Ints) -> Ints:
    """The one's complement size, which takes no adder."""
    return values ^ (values >> 63)
