"""Wide products from 18x18 multipliers.

A number is ``high * 2**LIMB + low``. Of the four partial products, low times low is left out: it
weighs no more than the coefficient's own rounding. The other three are summed exactly, in units of
``2**LIMB``.
"""

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.errors import DesignError

LIMB = 17
MULTIPLIER_WIDTH = 18
WORD = 35  # the widest signed number that two limbs hold
WIDEST_OPERAND = WORD - 1  # splitting off a signed low limb can carry
SHORT = 4  # an operand of so few bits is multiplied in logic
OPEN = 1 << 58  # a bound or cap that no value reaches
LARGEST_COEFFICIENT = 2.0**34 - 2.0**17


def split_coefficient(coefficients: Ints) -> tuple[Ints, Ints]:
    """High and low limbs. The high one is rounded, so it is the best that one multiplier can hold."""
    high = (coefficients + (1 << (LIMB - 1))) >> LIMB
    return high, coefficients - (high << LIMB)


def split_operand(operand: Ints, *, signed_low: bool) -> tuple[Ints, Ints]:
    """High and low limbs. With a signed low limb, the high limb of an 18-bit number is zero."""
    high = ((operand + (1 << LIMB)) >> (LIMB + 1)) << 1 if signed_low else operand >> LIMB
    return high, operand - (high << LIMB)


def fits(values: Ints, width: int) -> np.ndarray:
    """Which values a signed word of this width holds."""
    return (values + (1 << (width - 1))) >> width == 0


def width_for(bound: float) -> int:
    """The signed width that holds everything from ``-bound`` to ``bound``."""
    return int(np.ceil(bound)).bit_length() + 1


def best_shifts(peaks: Floats, most: int) -> Ints:
    """For rows with these largest entries, the output shifts that leave the most coefficient bits."""
    shifts = np.floor(np.log2(LARGEST_COEFFICIENT / np.maximum(peaks, 1e-30))) - LIMB
    if np.any(shifts < 0):
        raise DesignError(
            "the controller's gains are too large for its word lengths; loosen solver.tolerance, "
            "narrow [ranges], raise controller.move_weight or add a controller.noise_filter"
        )
    return np.minimum(shifts, most).astype(np.int64)


def round_coefficients(matrix: Floats, shifts: Ints, length: int = WORD) -> Ints:
    """Each row scaled for its shift, and rounded to ``length`` bits."""
    spare = WORD - length
    largest = int(LARGEST_COEFFICIENT) >> spare
    rounded = np.rint(matrix * 2.0 ** (shifts[:, None] + LIMB - spare))
    return np.clip(rounded, -largest, largest).astype(np.int64) << spare


def inwards(ends: Floats, steps: Floats) -> Ints:
    """Rows ``[low, high]`` as integers that lie inside them."""
    scaled = np.clip(ends / steps[:, None], -OPEN, OPEN)
    return np.column_stack([np.ceil(scaled[:, 0]), np.floor(scaled[:, 1])]).astype(np.int64)
