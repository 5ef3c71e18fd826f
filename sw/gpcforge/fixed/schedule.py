"""How a matrix-vector product is laid onto a budget of multipliers."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.limbs import MULTIPLIER_WIDTH, split_coefficient
from gpcforge.fixed.memories import DEEPEST_LOGIC_TABLE

_NARROW_TABLE = 16  # coefficients
FLAT_TREE = 15  # the most products that one cycle sums
FOLDED_TREE = 10  # fewer, since the sum also passes a shifter


class Pair(IntEnum):
    """The partial products, named by the operand's limb and then the coefficient's."""

    LOW_HIGH = 0
    HIGH_LOW = 1
    HIGH_HIGH = 2


@dataclass(frozen=True)
class Schedule:
    """Flat gives every partial product its own multiplier. Folded works through blocks of the matrix.

    A folded product takes the operands' low limbs first, and stops there if they are all there is:
    wide words cost cycles only in the samples that need them.

    Members
    -------
    terms : flat: a row ``[pair, row, column]`` for each multiplier.
        Folded: a row ``[pair, first row, first column]`` for each cycle.
    lanes, span : the rows and columns of a block; a lane sums ``span`` multipliers.
    """

    flat: bool
    terms: Ints
    lanes: int
    span: int

    @property
    def multipliers(self) -> int:
        return len(self.terms) if self.flat else self.lanes * self.span

    @property
    def tree(self) -> int:
        return FLAT_TREE if self.flat else FOLDED_TREE

    @property
    def sum_delay(self) -> int:
        return 1 if self.span <= self.tree else 2

    @property
    def slots(self) -> int:
        return 1 if self.flat else len(self.terms)

    @cached_property
    def delay(self) -> int:
        """Cycles from the operand to the result: the slots, the multiplier and the sum."""
        return self.slots + 1 + self.sum_delay

    @property
    def deepest_logic(self) -> int:
        """The most slots whose coefficients are logic. Past a LUT4's 16, a wide table is cheaper in RAM."""
        return DEEPEST_LOGIC_TABLE // 2 if self.multipliers > _NARROW_TABLE else DEEPEST_LOGIC_TABLE

    @cached_property
    def narrow_delay(self) -> int:
        """The delay when every operand fits one limb."""
        return self.delay if self.flat else self.delay - int(np.count_nonzero(self.terms[:, 0]))


def fastest(
    coefficients: Ints, operand_width: int, budget: int, *, wide_share: float, dense: bool = False
) -> Schedule:
    """The quickest schedule, when ``wide_share`` of the operands need both limbs; then the smallest.

    Zero coefficients get no multiplier, and zero blocks no cycle, unless ``dense`` keeps them all in a table.
    """
    upper, lower = split_coefficient(coefficients)
    needed = np.stack([upper != 0, lower != 0, upper != 0]) | dense
    needed[1:] &= operand_width > MULTIPLIER_WIDTH
    needed[0, 0, 0] |= not needed[0].any()
    return min(
        _schedules(needed, budget, flat=not dense),
        key=lambda s: (expected_delay(s, wide_share), s.multipliers, s.span),
    )


def expected_delay(schedule: Schedule, wide_share: float) -> float:
    return schedule.narrow_delay + wide_share * (schedule.delay - schedule.narrow_delay)


def _schedules(needed: Bools, budget: int, *, flat: bool) -> Iterator[Schedule]:
    _, rows, columns = needed.shape
    if flat and needed.sum() <= budget:
        yield Schedule(True, np.argwhere(needed), rows, int(needed.sum(axis=(0, 2)).max()))
    for lanes in block_sizes(rows):
        by_rows = np.logical_or.reduceat(needed, np.arange(0, rows, lanes), axis=1)
        for span in block_sizes(columns):
            if lanes * span <= budget and span <= FOLDED_TREE**2:
                blocks = np.logical_or.reduceat(by_rows, np.arange(0, columns, span), axis=2)
                yield Schedule(False, np.argwhere(blocks) * np.array([1, lanes, span]), lanes, span)


def block_sizes(length: int) -> list[int]:
    """The least that cuts ``length`` into each number of parts."""
    return sorted({-(-length // parts) for parts in range(1, length + 1)})
