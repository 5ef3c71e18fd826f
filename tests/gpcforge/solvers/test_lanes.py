"""How first-order rows are laid onto lanes."""

from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from gpcforge.solvers.first_order.lanes import Block, blocks


@given(st.integers(2, 200), st.integers(1, 6), st.integers(1, 100), st.integers(2, 80))
def test_each_block_is_smaller_and_no_quicker_than_the_last(rows, inputs, columns, multipliers):
    chosen = blocks(rows, rows + inputs, columns, multipliers)
    assert chosen[0].multipliers <= multipliers
    assert chosen[-1].multipliers == 2
    assert all(block.lanes <= rows and block.span <= columns for block in chosen)
    for larger, smaller in pairwise(chosen):
        assert 2 * smaller.multipliers <= larger.multipliers
        assert smaller.slots(rows + inputs, columns) >= larger.slots(rows + inputs, columns)


def test_thirty_rows_of_ten_moves_take_nine_slots_on_eighty_multipliers():
    quickest = blocks(30, 32, 10, 80)[0]
    assert (quickest, quickest.slots(32, 10)) == (Block(4, 10), 9)
