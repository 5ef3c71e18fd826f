"""A matrix in ROM, streamed past a steady vector: its bits and its cycles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.fixed.limbs import LIMB, WORD, split_coefficient, split_operand, width_for

MULTIPLIERS_PER_TERM = 3
TERMS_PER_PART = 2  # the first cycle of a sum adds this many terms; the second adds the parts
WIDEST_SPAN = 7 * TERMS_PER_PART
SUM_DELAY = 4  # from a coefficient to a total that holds its product


@dataclass(frozen=True)
class Stream:
    """A matrix-vector product whose coefficients come from a table, a page at a time.

    ``result = (bases + coefficients @ operand / 2**LIMB) >> shifts``, on one page of the tables.

    Each lane takes a run of rows, one in each *slot*. A row takes a *pass* for each ``span`` columns.

    Members
    -------
    coefficients : ``[page, row, column]``; only the top ``length`` bits of a word are set.
    bases : ``[page, row]``.
    """

    coefficients: Ints
    bases: Ints
    shifts: Ints
    length: int
    operand_width: int
    lanes: int
    span: int

    @property
    def slots(self) -> int:
        return -(-self.coefficients.shape[1] // self.lanes)

    @property
    def passes(self) -> int:
        return -(-self.coefficients.shape[2] // self.span)

    @property
    def steps(self) -> int:
        """Words of ROM in a page."""
        return self.slots * self.passes

    @property
    def delay(self) -> int:
        """Cycles from the start to the last slot's results."""
        return self.steps - 1 + SUM_DELAY

    @property
    def multipliers(self) -> int:
        return MULTIPLIERS_PER_TERM * self.lanes * self.span

    @property
    def spare_bits(self) -> int:
        """Of a low limb, which the ROM leaves out."""
        return WORD - self.length

    @cached_property
    def base_width(self) -> int:
        return width_for(np.abs(self.bases).max()) if self.bases.any() else 0

    @cached_property
    def total_width(self) -> int:
        """Bits of a result before its shift. Each term's left-out product is under ``2**LIMB``."""
        sums = np.abs(self.coefficients).sum(axis=2) * 2.0 ** (self.operand_width - 1 - LIMB)
        return width_for((sums + np.abs(self.bases)).max() + (self.coefficients.shape[2] << LIMB))

    @property
    def word_width(self) -> int:
        return self.lanes * (self.span * self.length + self.base_width)

    @property
    def bits(self) -> int:
        return self.coefficients.size * self.length + self.bases.size * self.base_width

    @cached_property
    def limbs(self) -> tuple[Ints, Ints]:
        return split_coefficient(self.coefficients)

    @cached_property
    def _first_page(self) -> tuple[Floats, Floats]:
        return self.limbs[0][0].astype(float), self.limbs[1][0].astype(float)

    def model(self, operand: Ints, pages: Ints | None = None) -> Ints:
        """A column for each operand, on its own page or else the first."""
        high, low = split_operand(operand, signed_low=False)
        if pages is None:
            # Sums of 36-bit products are exact in a double, and its matrix product is far quicker.
            (upper, lower), bases = self._first_page, self.bases[:1]
            light, heavy = (upper @ low + lower @ high).astype(np.int64), (upper @ high).astype(np.int64)
        else:
            bases, (coarse, fine) = self.bases[pages], (limb[pages].transpose(1, 2, 0) for limb in self.limbs)
            light, heavy = (coarse * low + fine * high).sum(axis=1), (coarse * high).sum(axis=1)
        return (bases.T + light + (heavy << LIMB)) >> self.shifts[:, None]


def layouts(rows: int, columns: int, budget: int) -> list[tuple[int, int]]:
    """Each ``(lanes, span)`` that is quicker than any with fewer multipliers, quickest first."""

    def sizes(length: int) -> set[int]:
        return {-(-length // parts) for parts in range(1, length + 1)}

    quickest: dict[int, tuple[int, int]] = {}
    choices = [(lanes, span) for lanes in sizes(rows) for span in sizes(columns) if span <= WIDEST_SPAN]
    for lanes, span in sorted(choices, key=lambda pair: (pair[0] * pair[1], pair[0])):
        steps = -(-rows // lanes) * -(-columns // span)
        if MULTIPLIERS_PER_TERM * lanes * span <= budget and steps < min(quickest, default=steps + 1):
            quickest[steps] = lanes, span
    return [quickest[steps] for steps in sorted(quickest)]
