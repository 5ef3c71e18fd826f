"""The orthogonal solver's operations on single numbers, bit for bit. ``words`` has their formats."""

from gpcforge.arrays import Ints
from gpcforge.compiled import compiled
from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH
from gpcforge.solvers.active_set.orthogonal.words import (
    GUARD,
    LENGTH_BITS,
    LOG_BITS,
    LOG_HEIGHTS,
    LOG_REST_BITS,
    LOG_RISES,
    LOG_SLOPE_BITS,
    NEVER_LOG,
    POWER_BITS,
    POWERS,
)


@compiled
def rounded(value: int, shift: int) -> int:
    """``value / 2**shift``, to the nearest."""
    return value << -shift if shift <= 0 else ((value >> min(shift - 1, 63)) + 1) >> 1


@compiled
def wrapped(value: int, width: int) -> int:
    """What a signed word keeps of a value."""
    half = 1 << (width - 1)
    return ((value + half) & (2 * half - 1)) - half


@compiled
def size(value: int) -> int:
    """The one's complement size, which takes no adder."""
    return value ^ (value >> 63)


@compiled
def bit_length(value: int) -> int:
    length = 0
    for step in (32, 16, 8, 4, 2, 1):
        length += step * (value >> (length + step) != 0)
    return length + (value != 0)


@compiled
def normalised(value: int, bits: int) -> tuple[int, int]:
    """A mantissa of at least a half, and the power of two that makes ``value`` of it."""
    length = bit_length(size(value))
    return (value >> (length - bits + 1) if length >= bits else value << (bits - 1 - length)), length


@compiled
def product(left: int, right: int, bits: int, multipliers: int) -> int:
    """Of two mantissas. One multiplier takes their top 18 bits, and each further one a cross term.

    Logic takes the other cross terms, with a rounded row for each low bit. Low times low is left out.
    """
    low_bits = bits - MULTIPLIER_WIDTH
    left_high, right_high, mask = left >> low_bits, right >> low_bits, (1 << low_bits) - 1
    return (
        rounded(left_high * right_high, LIMB - GUARD - low_bits)
        + _cross_term(left_high, right & mask, low_bits, multipliers > 1)
        + _cross_term(right_high, left & mask, low_bits, multipliers > 2)
    )


@compiled
def _cross_term(high: int, low: int, low_bits: int, on_a_multiplier: bool) -> int:
    if on_a_multiplier:
        return (high * low + (1 << LIMB - GUARD - 1)) >> (LIMB - GUARD)
    total = 0
    for bit in range(low_bits):
        total += (high * (low & (1 << bit)) + (1 << LIMB - GUARD - 1)) >> (LIMB - GUARD)
    return total


@compiled
def negative_reciprocal(mantissa: int, bits: int, multipliers: int, table: Ints, slope_bits: int) -> int:
    """``-1 / (2 * mantissa)``, from the nearest parabola of ``reciprocal_table``."""
    index_bits = bit_length(len(table) - 1)
    rest_bits = bits - 2 - index_bits
    index, rest = (mantissa >> rest_bits) & (len(table) - 1), mantissa & ((1 << rest_bits) - 1)
    distance = (rest - (1 << rest_bits - 1)) << (slope_bits - rest_bits)
    linear = product(distance, table[index, 1], slope_bits, multipliers)
    short = distance >> (slope_bits - MULTIPLIER_WIDTH + 1)
    quadratic = (short * short >> LIMB - 1) * table[index, 2]
    linear >>= slope_bits - bits + index_bits + 1
    return (table[index, 0] + linear + (quadratic >> 2 * (LIMB + index_bits + 1) - bits - GUARD)) >> GUARD


@compiled
def logarithm(mantissa: int, bits: int) -> int:
    """Of twice a mantissa's size."""
    fraction = (size(mantissa) >> bits - 2 - LOG_BITS) & ((1 << LOG_BITS) - 1)
    rise = LOG_RISES[fraction >> LOG_BITS - LOG_SLOPE_BITS, fraction & ((1 << LOG_REST_BITS) - 1)]
    return LOG_HEIGHTS[fraction >> LOG_REST_BITS] + rise


@compiled
def cap_log(mantissa: int, length: int, bits: int) -> int:
    """The logarithm of a normalised cap. A hard row's is zero, and sets no end to a step."""
    return logarithm(mantissa, bits) + (length - 1 << LOG_BITS) if mantissa else NEVER_LOG


@compiled
def power(log: int) -> int:
    """Two to that power, roughly, as a squared length: with ``LENGTH_BITS`` fraction bits, and under 1."""
    if log >= 0:
        return (1 << LENGTH_BITS) - 1
    mantissa = POWERS[(log >> LOG_BITS - POWER_BITS) & (len(POWERS) - 1)]
    return (mantissa << LENGTH_BITS - POWER_BITS) >> min(-(log >> LOG_BITS), 63)
