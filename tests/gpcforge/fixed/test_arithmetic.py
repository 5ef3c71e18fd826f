"""The integer blocks, held near exact arithmetic."""

from fractions import Fraction

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from gpcforge.fixed.limbs import LIMB, best_shifts, fits, round_coefficients, split_coefficient, split_operand
from gpcforge.fixed.output import OutputStage
from gpcforge.fixed.product import Product
from gpcforge.fixed.schedule import fastest

quick = settings(max_examples=150, derandomize=True, deadline=None)


@quick
@given(st.integers(-(2**33), 2**33 - 1), st.booleans())
def test_limbs_fit_a_multiplier_and_add_up(value, signed_low):
    for high, low in (
        split_operand(np.array([value]), signed_low=signed_low),
        split_coefficient(np.array([value])),
    ):
        assert (high << LIMB) + low == value
        assert fits(high, 18) and fits(low, 18)


@quick
@given(st.integers(0, 10**6), st.integers(10, 34), st.integers(4, 80))
def test_a_product_is_within_rounding_of_the_exact_one_and_inside_its_bounds(seed, width, budget):
    rng = np.random.default_rng(seed)
    matrix = rng.uniform(-1, 1, rng.integers(1, 7, 2))
    shifts = best_shifts(np.abs(matrix).max(axis=1), 22)
    coefficients = round_coefficients(matrix, shifts)
    schedule = fastest(coefficients, width, budget, wide_share=0.5)
    product = Product(coefficients, shifts, width, np.zeros(len(matrix)), False, schedule)
    operand = rng.choice(
        [-(2 ** (width - 1)), 2 ** (width - 1) - 1, rng.integers(2 ** (width - 1))], matrix.shape[1]
    )

    result = product.model(operand[:, None])[0][:, 0]

    assert schedule.multipliers <= budget
    assert np.all(np.abs(result) <= product.bounds)
    for row, value in zip(matrix, result, strict=True):
        exact = sum(Fraction(c) * int(x) for c, x in zip(row, operand, strict=True))
        assert abs(int(value) - exact) <= 0.5 + len(row)


def test_zeros_cost_no_multipliers_and_more_multipliers_never_cost_cycles():
    coefficients = round_coefficients(0.7 * np.eye(12), np.full(12, 17))
    assert fastest(coefficients, 18, 144, wide_share=0).multipliers == 12
    dense = round_coefficients(np.full((12, 12), 0.7), np.full(12, 17))
    delays = [fastest(dense, 30, budget, wide_share=1).delay for budget in (4, 8, 20, 50, 144, 432)]
    assert delays == sorted(delays, reverse=True)
    assert delays[0] == 12 * 12 * 3 // 4 + 2


@quick
@given(st.integers(-100, 100), st.integers(-(2**40), 2**40) | st.integers(-20, 20))
def test_the_output_stage_keeps_the_rate_and_approaches_the_amplitude(last, wanted):
    stage = OutputStage(np.array([[-7, 5]]), np.array([[-40, 60]]), np.array([[-100, 100]]))
    window = stage.window(np.array([[last]]), None)
    move = window.apply(np.array([[wanted]]))[0].item()
    allowed = [du for du in range(-7, 6) if -40 <= last + du <= 60]
    assert move == (min(allowed, key=lambda du: abs(du - wanted)) if allowed else 5 if last < 0 else -7)
    assert window.infeasible.item() == (not allowed)
