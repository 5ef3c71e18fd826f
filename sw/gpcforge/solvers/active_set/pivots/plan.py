"""The constants of the pivoting engine, and the sizes and cycle bounds that follow from them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpcforge.arrays import Ints
from gpcforge.fixed.limbs import OPEN, WORD
from gpcforge.solvers.active_set.goldfarb_idnani import segment_ends
from gpcforge.solvers.active_set.pivots.inverse_root import InverseRoot
from gpcforge.solvers.active_set.pivots.timing import STOP_CYCLES, PivotTiming

MULTIPLIERS_PER_LANE = 4


@dataclass(frozen=True)
class PivotPlan:
    """The constants of a pivoting solver.

    Members
    -------
    matrix : ``[row or move, row]``: products of unit rows, with ``ONE_BITS`` fraction bits.
    rank : with this many rows active every other depends on them, whatever rounding leaves of its pivot.
    low, high, cap : the bounds, and the largest multiplier in a value's steps; ``OPEN`` where there is none.
    margin_bits : a value is outside its segment from ``2**margin_bits`` past the end.
    move_shifts : each move's change is held this many bits finer than the move.
    rule, previous : the selection rule, and each row's predecessor.
    width : bits of a constraint value and of a bound.
    lanes : how many rows and moves are multiplied at once.
    dead_end : the status when a hard row depends on active rows that cannot give way.
    """

    matrix: Ints
    rank: int
    low: Ints
    high: Ints
    cap: Ints
    margin_bits: int
    move_shifts: Ints
    root: InverseRoot
    rule: str
    previous: Ints
    width: int
    lanes: int
    dead_end: int
    iteration_cap: int

    method = "active-set"
    shortest = 3 + STOP_CYCLES  # cycles from the constraint values to an answer, with no limit active

    def __len__(self) -> int:
        return len(self.low)

    @property
    def softens(self) -> bool:
        return bool(np.any(self.cap < OPEN))

    @property
    def multipliers(self) -> int:
        """The pivot has a lane of its own, and its root one more multiplier."""
        return MULTIPLIERS_PER_LANE * (self.lanes + 1) + 1

    @property
    def change_widths(self) -> list[int]:
        return [self.width + max(-shift, 0) for shift in self.move_shifts.tolist()]

    @property
    def slot_bits(self) -> int:
        """Of an address in the history, or in a line of the matrix."""
        return max(self.iteration_cap - 1, len(self) - 1, 1).bit_length()

    @property
    def total_width(self) -> int:
        """Bits that no column's sum can overflow: each term is under 4."""
        return WORD + 2 + self.slot_bits

    @cached_property
    def timing(self) -> PivotTiming:
        return PivotTiming(len(self), -(-len(self.matrix) // self.lanes))

    @property
    def period(self) -> int:
        return self.timing.step(self.iteration_cap + 1, len(self)) + STOP_CYCLES

    @property
    def longest(self) -> int:
        """At worst, every change takes a step that is not kept as well."""
        return self.shortest + 2 * self.iteration_cap * (self.period - STOP_CYCLES)

    @cached_property
    def ends(self) -> Ints:
        """Of each row's segments, as ``segment_ends`` lays them out."""
        cap = np.where(self.cap < OPEN, self.cap >> self.root.scale, OPEN)
        return segment_ends(self.low, self.high, cap, OPEN)

    @cached_property
    def fences(self) -> Ints:
        """``ends``, moved out to where a value counts as outside.

        A soft row with too small a pivot flips. That is right only for a violation that its capped
        multiplier cannot undo, so a smaller one is let be: it would flip to and fro for ever.
        """
        margins = np.full(self.ends.shape[:2], 1 << self.margin_bits)
        margins[:, ::2] += np.where(self.cap < OPEN, self.cap >> 2 * (self.root.exponents - 1), 0)[:, None]
        return np.where(np.abs(self.ends) < OPEN, self.ends + margins[:, :, None] * [-1, 1], self.ends)

    @property
    def longest_steps(self) -> Ints:
        """What each row's multiplier flips to. A hard row only tries that, to find what blocks it."""
        return np.minimum(self.cap, (1 << (self.width - 1)) - 1)
