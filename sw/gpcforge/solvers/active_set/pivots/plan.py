"""The constants of the pivoting engine, and the sizes and cycle bounds that follow from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.limbs import LIMB, OPEN, SHORT, WORD
from gpcforge.fixed.memories import m9k_blocks
from gpcforge.solvers.active_set.goldfarb_idnani import segment_ends
from gpcforge.solvers.active_set.pivots.inverse_root import ONE_BITS, InverseRoot
from gpcforge.solvers.active_set.pivots.timing import RESTORE_CYCLES, PivotTiming

SCALAR_MULTIPLIERS = 5  # four for a step's length, and one for the root
MOST_CHANGES = 1023
SPARE_SLOTS = 16  # of the history, beyond two for each active row
DEEPEST_LOGIC_FENCES = 128  # a lane's table of them; block RAM is scarcer than the logic for so many
_LONGEST_RING = 14  # passes; a lane with more keeps its lines' values in block RAM, and not in registers
_WHOLE_RAM_BLOCKS = 91  # of all lanes; half of the DE10-Lite's
_KEY_BITS = 28  # a violation that differs from another only below these is a tie


@dataclass(frozen=True)
class PivotPlan:
    """The constants of a pivoting solver. Its *lines* are the rows, the watched rows, then the moves.

    Line ``i`` belongs to lane ``i % lanes``, which reaches it in pass ``i // lanes``.

    Members
    -------
    matrix : ``[line, row]``: products of unit rows, with ``ONE_BITS`` fraction bits.
    rank : with this many rows active every other depends on them, whatever rounding leaves of its pivot.
    low, high, cap : the bounds, and the largest multiplier; ``OPEN`` where there is none.
    watched, hard : ``[low, high]`` of each limit that no move reaches, and which may not give way.
    margins : a constraint value is outside its segment from this far past the end; see ``pivots.design``.
    margin_bits : so is a multiplier from ``2**margin_bits``.
    move_shifts : each move is held this many bits finer than its port.
    rule, previous : the selection rule, and each row's predecessor.
    width : bits of a value and of a bound.
    guard : how many of those lie below a multiplier's operand. A step's length, and ``cap``, have none.
    lane_multipliers : 4, or 3 where the top bits of the low limbs do for their product.
    dead_end : the status when a hard row depends on active rows that cannot give way.
    loadable : the constants may be replaced, so no logic may count on their values.
    """

    matrix: Ints
    rank: int
    low: Ints
    high: Ints
    cap: Ints
    watched: Ints
    hard: Bools
    margins: Ints
    margin_bits: int
    move_shifts: Ints
    root: InverseRoot
    rule: str
    previous: Ints
    width: int
    guard: int
    lanes: int
    lane_multipliers: int
    dead_end: int
    iteration_cap: int
    loadable: bool = False

    method = "active-set"

    def __len__(self) -> int:
        return len(self.low)

    @property
    def lines(self) -> int:
        return len(self.matrix)

    @property
    def first_move(self) -> int:
        return len(self) + len(self.watched)

    @property
    def softens(self) -> bool:
        return bool(np.any(self.cap < OPEN))

    @property
    def may_soften(self) -> bool:
        """Under any load."""
        return self.softens or self.loadable

    @property
    def most_iterations(self) -> int:
        return MOST_CHANGES if self.loadable else self.iteration_cap

    @property
    def own_multipliers(self) -> int:
        """The lanes', which no other block shares."""
        return self.lanes * self.lane_multipliers

    @property
    def multipliers(self) -> int:
        return self.own_multipliers + SCALAR_MULTIPLIERS

    @property
    def fine(self) -> int:
        """The fraction bits of a root, and what a product is shifted by to give a pivot's."""
        return ONE_BITS - self.root.scale

    @property
    def coarse(self) -> int:
        """What a product is shifted by to give a lane's sum."""
        return ONE_BITS - self.guard

    @property
    def key_shift(self) -> int:
        """The bits of a violation that its bid leaves out."""
        return max(self.width - _KEY_BITS, 0)

    @property
    def slots(self) -> int:
        """Of the history. See ``is_crowded``."""
        return 2 * self.rank + SPARE_SLOTS

    @property
    def total_width(self) -> int:
        """Bits of a lane's sum. They hold any product, and a front of over a hundred terms."""
        return WORD + self.guard + max(self.root.scale + 1, 7)

    @property
    def pivot_width(self) -> int:
        """Bits of a diagonal entry. A pivot must be under 4, and this shows one that is up to 64."""
        return ONE_BITS + self.root.scale + 7

    @property
    def unit_pivot(self) -> int:
        return int(self.matrix[0, 0]) << self.root.scale

    @property
    def change_widths(self) -> list[int]:
        return [max(self.total_width - shift, 1) for shift in self.move_shifts.tolist()]

    @cached_property
    def timing(self) -> PivotTiming:
        return PivotTiming(self.lanes, -(-self.lines // self.lanes))

    @property
    def stores_rings(self) -> bool:
        return self.timing.passes > _LONGEST_RING

    @property
    def shortest(self) -> int:
        """Cycles from the rows' unconstrained values to an answer, with no limit active."""
        return self.timing.front(1) + 1

    @property
    def period(self) -> int:
        return int(self.timing.step(self.slots, self.rank)) + RESTORE_CYCLES + 1

    @property
    def longest(self) -> int:
        """At worst, every change takes a step that is not kept as well, and every third a rebuild."""
        steps = 2 * self.most_iterations + self.rank * (3 * self.most_iterations // SPARE_SLOTS)
        return self.shortest + RESTORE_CYCLES + steps * int(self.timing.step(self.slots, self.rank))

    @cached_property
    def ends(self) -> Ints:
        """Of each row's segments, as ``segment_ends`` lays them out."""
        cap = np.where(self.cap < OPEN, self.cap >> (self.root.scale - self.guard), OPEN)
        return segment_ends(self.low, self.high, cap, OPEN)

    @cached_property
    def fences(self) -> Ints:
        """For each line, ``ends`` moved out to where a value counts as outside."""
        margins = np.full(self.ends.shape[:2], 1 << self.margin_bits)
        margins[:, ::2] = self.margins[:, None]
        fences = np.tile([-OPEN, OPEN], (self.lines, 5, 1))
        fences[: len(self)] = self.ends + margins[:, :, None] * [-1, 1]
        fences[len(self) : self.first_move, 2] = self.watched + [-1, 1]
        return np.where(np.abs(fences) < 1 << self.width, fences, np.sign(fences) * OPEN)

    @property
    def longest_steps(self) -> Ints:
        """What each row's multiplier flips to. A hard row only tries that, to find what blocks it."""
        return np.minimum(self.cap, (1 << (self.width - self.guard - 1)) - 1)

    def stride(self, columns: int) -> int:
        """The words of a lane's RAM for each pass: a history, a row of the matrix, and one of the front."""
        return self.slots + len(self) + columns

    def ram_depth(self, columns: int) -> int:
        """A power of two where blocks can be spared: each piece of a RAM takes wires for every bit."""
        words = self.timing.passes * self.stride(columns)
        whole = 1 << (words - 1).bit_length()
        return whole if self.lanes * m9k_blocks(whole, WORD + 1) <= _WHOLE_RAM_BLOCKS else words

    def product(self, left: Ints, right: Ints, shift: int) -> Ints:
        """A lane's ``left * right >> shift``."""
        high, low = right >> LIMB, right & ((1 << LIMB) - 1)
        if self.lane_multipliers == 4:
            light = (left * low) >> LIMB
        else:
            lightest = (left >> (LIMB - SHORT) & ((1 << SHORT) - 1)) * (low >> (LIMB - SHORT))
            light = (left >> LIMB) * low + (lightest << (LIMB - 2 * SHORT))
        return (left * high + light) >> (shift - LIMB)


def is_crowded(top: Any, active: Any) -> Any:
    """Whether a history of ``top`` slots is rebuilt from its active rows. Only a drop can make it so."""
    return top >= 2 * active + SPARE_SLOTS
