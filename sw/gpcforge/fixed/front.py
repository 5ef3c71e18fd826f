"""The product that every engine starts with: from a sample to unconstrained values."""

import numpy as np
from scipy.sparse import csr_array

from gpcforge.arrays import Floats, Ints
from gpcforge.fixed.limbs import WORD, best_shifts, round_coefficients
from gpcforge.fixed.predictor import Predictor
from gpcforge.fixed.product import Product
from gpcforge.fixed.schedule import fastest

_LONGEST_SHIFT = 50  # keeps every sum inside 63 bits


def front_shifts(free: Floats) -> Ints:
    return best_shifts(np.abs(free).max(axis=1), _LONGEST_SHIFT)


def quantise_front(
    free: Floats, states: int, multipliers: int, shifts: Ints | None = None
) -> tuple[Product, csr_array]:
    """``free @ theta`` in integers: the product with the sample, and the state's matrix for its base."""
    shifts = front_shifts(free) if shifts is None else shifts
    coefficients = round_coefficients(free, shifts)
    offsets, direct = csr_array(coefficients[:, :states]), coefficients[:, states:]
    schedule = fastest(direct, WORD - 1, multipliers, wide_share=1)
    bounds = Predictor((), 0, offsets, 1).offset_bounds
    return Product(direct, shifts, WORD - 1, bounds, True, schedule), offsets
