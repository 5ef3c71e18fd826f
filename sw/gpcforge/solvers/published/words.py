"""The one word format that all of a published solver's signals and constants share."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.limbs import MULTIPLIER_WIDTH, WIDEST_OPERAND

_WIDEST_IN_INT64 = 32
_HALF = 32


@dataclass(frozen=True)
class WordFormat:
    """``width`` bits with the sign, of which ``fraction`` lie after the point, in the plant's own units."""

    width: int
    fraction: int

    @property
    def pair_width(self) -> int:
        """Bits of the difference between the two sides of a limit, or between their changes."""
        return min(self.width + 2, WIDEST_OPERAND)

    @property
    def product_multipliers(self) -> int:
        """What the exact product of two words takes."""
        return 1 if self.width <= MULTIPLIER_WIDTH else 4

    def product(self, left: Ints | int, right: Ints) -> Ints:
        """Exact, with twice the fraction bits."""
        return left * (right if self.width <= _WIDEST_IN_INT64 else right.astype(object))


def rounded(product: Ints, shift: int) -> Ints:
    """To the nearest, and upwards at a tie."""
    return (product + ((1 << shift) >> 1)) >> shift


def sum_is_negative(products: Ints, constant: int) -> Bools:
    """For each column, exactly, though the sum may outgrow 64 bits."""
    high, low = (products >> _HALF).sum(axis=0), (products & (1 << _HALF) - 1).sum(axis=0)
    carry = (low + (constant & (1 << _HALF) - 1)) >> _HALF
    return np.asarray(high + (constant >> _HALF) + carry < 0, dtype=bool)


class Saturation:
    """Saturates columns of results to their words, and remembers which columns it had to."""

    def __init__(self, words: WordFormat, count: int) -> None:
        self._width, self.overflowed = words.width, np.zeros(count, dtype=bool)

    def __call__(self, results: Ints, width: int | None = None) -> Ints:
        reach = 1 << ((width or self._width) - 1)
        held = np.minimum(np.maximum(results, -reach), reach - 1)
        self.overflowed |= (held != results).any(axis=0)
        return held.astype(np.int64)
