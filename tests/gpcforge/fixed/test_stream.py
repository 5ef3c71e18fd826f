from fractions import Fraction

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from gpcforge.fixed.limbs import LIMB, fits, round_coefficients
from gpcforge.fixed.stream import MULTIPLIERS_PER_TERM, Stream, layouts

seeded = settings(max_examples=150, derandomize=True, deadline=None)


@seeded
@given(st.integers(0, 2**32), st.integers(1, 12), st.integers(19, 34), st.booleans())
def test_a_result_is_within_the_rounding_that_bands_allow_for(seed, columns, width, extreme):
    rng, reach = np.random.default_rng(seed), 2 ** (width - 1)
    matrix, shifts = rng.uniform(-1, 1, (3, columns)), np.full(3, LIMB - 1)
    operand = rng.integers(-reach, reach, (columns, 4))
    if extreme:
        matrix, operand = np.sign(matrix) * 0.999999, np.where(operand < 0, -reach, reach - 1)
    coefficients = round_coefficients(matrix, shifts, width + 1)
    stream = Stream(coefficients[None], 0 * shifts[None], shifts, width + 1, width, lanes=1, span=1)
    result = stream.model(operand)
    exact = np.vectorize(Fraction)(matrix) @ operand.astype(object)
    assert np.abs(result - exact).max() <= 1.5 * columns + 1
    assert (result == stream.model(operand, np.zeros(4, dtype=int))).all()
    assert fits(result << shifts[:, None], stream.total_width).all()


@seeded
@given(st.integers(1, 600), st.integers(1, 40), st.integers(4, 300))
def test_every_budget_has_a_layout_and_none_exceeds_it(rows, columns, budget):
    sizes = [MULTIPLIERS_PER_TERM * lanes * span for lanes, span in layouts(rows, columns, budget)]
    assert sizes == sorted(sizes, reverse=True)
    assert sizes[0] <= budget
    assert sizes[-1] == MULTIPLIERS_PER_TERM
