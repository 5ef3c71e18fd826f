"""The formats of the orthogonal solver's numbers, and the tables that stand in for division.

A *mantissa* is a signed word of ``bits`` that stands for a number from -1 up to 1. A *product* of two has
``GUARD`` more fraction bits. A *logarithm* is to base two, with ``LOG_BITS`` fraction bits.
"""

from fractions import Fraction
from functools import cache

import numpy as np

from gpcforge.arrays import Ints
from gpcforge.fixed.limbs import MULTIPLIER_WIDTH

GUARD = 2
ROW_LENGTH = 15 / 16  # so that rounding never carries a coordinate up to 1
EXPONENT_BITS = 6  # of a dual vector
NOISE_BITS = 5  # a coordinate or a rate with no more bits than these counts as zero
LEAST_MARGIN_BITS = 3  # a value is outside its segment from this many bits past the end

LOG_BITS, LOG_REST_BITS, LOG_SLOPE_BITS = 10, 4, 3
NEVER_LOG = (1 << LOG_BITS + 8) - 1  # of a step that has no end
# The logarithm is a height, by a fraction's top bits, and a rise, by its very top bits and the rest.
_STARTS = 1 + np.arange(0, 1, 2.0 ** (LOG_REST_BITS - LOG_BITS))
_MIDDLES = 1 + (np.arange(2**LOG_SLOPE_BITS) + 0.5) / 2**LOG_SLOPE_BITS
LOG_HEIGHTS = np.rint(np.log2(_STARTS) * 2**LOG_BITS).astype(np.int64)
LOG_RISES = np.rint(np.outer(np.log2(np.e) / _MIDDLES, np.arange(2**LOG_REST_BITS))).astype(np.int64)

# Steepest edge needs each row's squared free length only roughly.
LENGTH_BITS, POWER_BITS, WEIGHT_BITS = 10, 5, 5
WHOLE_LENGTH = round(ROW_LENGTH**2 * 2**LENGTH_BITS)
POWERS = np.rint(2 ** (POWER_BITS + (np.arange(2**POWER_BITS) + 0.5) / 2**POWER_BITS)).astype(np.int64)
# Past a ratio of four, a weight gains nothing on the examples.
WEIGHTS = np.minimum(np.rint(4 * np.sqrt(2**WEIGHT_BITS / (np.arange(2**WEIGHT_BITS) + 0.5))), 15).astype(
    np.int64
)


def reciprocal_bits(bits: int) -> tuple[int, int]:
    """Of the reciprocal's index, and of the mantissas in its linear term."""
    index_bits = -(-(bits - 5) // 3)
    return index_bits, max(bits - index_bits, MULTIPLIER_WIDTH)


@cache
def reciprocal_table(bits: int) -> Ints:
    """A parabola for ``-1/u`` on each interval from 1 to 2: its height, slope and bend at the middle.

    The height is a product. The others are mantissas, for a distance that is 1 at the interval's end.
    """
    index_bits, slope_bits = reciprocal_bits(bits)
    half, parabolas = Fraction(1, 2 << index_bits), []
    for index in range(1 << index_bits):
        middle = 1 + (2 * index + 1) * half
        slope = 1 / middle**2 + 3 * half**2 / (4 * middle**4)  # Chebyshev's, which quarters the error
        scaled = (-(2 ** (bits - 1 + GUARD)) / middle, slope * 2 ** (slope_bits - 1), -(2**17) / middle**3)
        parabolas.append([round(it) for it in scaled])
    table = np.array(parabolas)
    table[:, 0] += 3  # what the sum loses by rounding down
    table[0, 0] += 4  # so that it never passes -1
    return table
