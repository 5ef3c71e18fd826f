"""A published solver's constants in the user's word format, on the multipliers that there are."""

import numpy as np
from scipy.sparse import csr_array

from gpcforge.arrays import Floats, Ints
from gpcforge.fixed.front import quantise_front
from gpcforge.fixed.limbs import best_shifts, round_coefficients
from gpcforge.fixed.predictor import MULTIPLIERS_PER_LANE
from gpcforge.fixed.product import Product
from gpcforge.fixed.schedule import fastest
from gpcforge.solvers.protocol import Setting, Unsuited
from gpcforge.solvers.published.constants import Constants
from gpcforge.solvers.published.engine import PublishedEngine
from gpcforge.solvers.published.words import WordFormat

_FAR = 2.0**40  # steps; a bound past every word's reach
_LONGEST_SHIFT = 22  # keeps every sum inside 63 bits
_WIDEST_THRESHOLD = 2**36


def published_engine(
    kind: type[PublishedEngine], constants: Constants, words: WordFormat, setting: Setting, iterations: int
) -> tuple[PublishedEngine, csr_array]:
    """With the split of the multipliers that iterates soonest; and the state's matrix for the offsets."""
    each, budget = words.product_multipliers, setting.hardware.multipliers
    if budget < each + MULTIPLIERS_PER_LANE:
        raise Unsuited(
            f"hardware.multipliers: the published solvers need {each + MULTIPLIERS_PER_LANE} with words of "
            f"{words.width} bits; raise it, or shorten hardware.word_length to 18"
        )
    step, moved = 2.0**-words.fraction, np.flatnonzero(constants.shift.any(axis=1))
    given = np.vstack([constants.gradient, constants.shift[moved]]) * setting.theta_steps / step
    sources = np.full(len(constants.shift), -1)
    sources[moved] = len(constants.gradient) + np.arange(len(moved))
    momentum = np.rint(constants.momentum / step).astype(np.int64)
    first, second = (int(np.clip(np.rint(it / step), 1, _WIDEST_THRESHOLD)) for it in constants.thresholds)

    def product(matrix: Floats | None, multipliers: int, operand: int, base: int | None) -> Product | None:
        if matrix is None:
            return None
        held, shift = _in_words(matrix, words)
        shifts = best_shifts(np.abs(held * 2.0**-shift).max(axis=1), _LONGEST_SHIFT)
        # No more of a shift than the fraction bits need, so that a short constant lies in one limb.
        shifts = np.minimum(shifts, max(shift, 0))
        coefficients = round_coefficients(np.ldexp(held, -shift), shifts)
        bases = np.full(len(matrix), 0 if base is None else 2.0**base)
        return Product(
            coefficients,
            shifts,
            operand,
            bases,
            False,
            fastest(coefficients, operand, multipliers, wide_share=1),
        )

    def laid_out(lanes: int) -> tuple[PublishedEngine, csr_array]:
        shared, width = budget - lanes * each, words.width
        adjoint = product(constants.adjoint, shared, words.pair_width, width - 1)
        invert, restore = (product(it, shared, width, None) for it in (constants.invert, constants.restore))
        rows = product(constants.rows, shared, width, width)
        assert adjoint and rows
        # The front runs once a sample, so it takes no multiplier that an iteration does not need.
        needed = max(it.schedule.multipliers for it in (adjoint, invert, rows) if it)
        front, offsets = quantise_front(given, setting.qp.recursion.states, needed)
        return kind(
            front,
            words,
            constants.limits,
            constants.sides,
            np.rint(np.clip(constants.bounds / step, -_FAR, _FAR)).astype(np.int64),
            sources[constants.limits],
            adjoint,
            invert,
            rows,
            restore,
            setting.qp.applied,
            np.rint(np.log2(setting.move_steps / step)).astype(np.int64),
            np.array([_factor(it, words) for it in constants.factors], dtype=np.int64).reshape(-1, 2),
            momentum[: momentum.argmax() + 1],
            (first, second << words.fraction) if kind.name == "gpad" else (first**2, second**2),
            lanes,
            iterations,
        ), offsets

    elements, most = laid_out(1)[0].elements, (budget - MULTIPLIERS_PER_LANE) // each
    choices = {min(-(-elements // passes), most) for passes in range(1, elements + 1)}
    return min(map(laid_out, sorted(choices)), key=lambda it: (it[0].period, it[0].multipliers))


def _in_words(numbers: Floats, words: WordFormat) -> tuple[Ints, int]:
    """Rounded, with their fraction bits. Numbers too large for the format give up some of those."""
    needed = int(np.rint(np.abs(numbers).max() * 2.0**words.fraction)).bit_length() + 1
    shift = words.fraction - max(needed - words.width, 0)
    reach = 2 ** (words.width - 1) - 1
    return np.clip(np.rint(numbers * 2.0**shift), -reach, reach).astype(np.int64), shift


def _factor(number: float, words: WordFormat) -> tuple[int, int]:
    word, shift = _in_words(np.array(number), words)
    if shift < 0 or not word:
        fix = "raise hardware.word_length" if word else "raise hardware.fraction_bits"
        raise Unsuited(
            f"hardware.fraction_bits: the solver scales by {number:.3g}, which {words.width} bits with "
            f"{words.fraction} after the point cannot hold; {fix}, or rescale the plant's units"
        )
    return int(word), shift
