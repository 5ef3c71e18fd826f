"""A constant matrix times a vector, plus a base: its bits and its cycles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.fixed.limbs import (
    LARGEST_COEFFICIENT,
    LIMB,
    MULTIPLIER_WIDTH,
    fits,
    split_coefficient,
    split_operand,
    width_for,
)
from gpcforge.fixed.schedule import Schedule


@dataclass(frozen=True)
class Product:
    """A constant matrix times a vector, in integers.

    ``result = base + round(coefficients @ operand / 2**(LIMB + shifts))``.

    Members
    -------
    operand_width : bits of each signed operand.
    base_bounds : the largest size of each row's base.
    fine_base : the base comes with ``shifts`` more fraction bits than the result.
    loadable : the coefficients may be replaced, so no width may count on their values.
    """

    coefficients: Ints
    shifts: Ints
    operand_width: int
    base_bounds: Floats
    fine_base: bool
    schedule: Schedule
    loadable: bool = False

    @cached_property
    def limbs(self) -> tuple[Ints, Ints]:
        return split_coefficient(self.coefficients)

    @cached_property
    def bounds(self) -> Floats:
        """The largest size of each result, over every operand and base."""
        sizes = (
            np.full(self.coefficients.shape, LARGEST_COEFFICIENT)
            if self.loadable
            else np.abs(self.coefficients)
        )
        gain = sizes.sum(axis=1) * 2.0 ** -(LIMB + self.shifts)
        left_out = np.count_nonzero(sizes, axis=1) * 2.0 ** (LIMB - self.shifts)
        base = self.base_bounds * 2.0**-self.shifts if self.fine_base else self.base_bounds
        return base + gain * 2.0 ** (self.operand_width - 1) + left_out + 1

    @property
    def widths(self) -> list[int]:
        return [width_for(bound) for bound in self.bounds]

    @cached_property
    def _float_limbs(self) -> tuple[Floats, Floats]:
        return self.limbs[0].astype(float), self.limbs[1].astype(float)

    def model(self, operand: Ints, base: Ints | int = 0) -> tuple[Ints, Ints]:
        """The result, and the cycles from the operand to it, for a column of each."""
        schedule, shifts = self.schedule, self.shifts[:, None]
        upper, lower = self._float_limbs
        high, low = split_operand(operand, signed_low=schedule.narrow_delay < schedule.delay)
        if self.operand_width <= MULTIPLIER_WIDTH:
            high, low = np.zeros_like(operand), operand
        # Sums of 36-bit products are exact in a double, and its matrix product is far quicker.
        total = (upper @ low).astype(np.int64)
        if np.count_nonzero(high):
            total += (lower @ high).astype(np.int64) + ((upper @ high).astype(np.int64) << LIMB)
        total += (1 << shifts) >> 1
        result = (total + base) >> shifts if self.fine_base else (total >> shifts) + base
        if schedule.narrow_delay == schedule.delay:
            return result, np.full(operand.shape[1:], schedule.delay)
        narrow = fits(operand, MULTIPLIER_WIDTH).all(axis=0)
        return result, np.where(narrow, schedule.narrow_delay, schedule.delay)
