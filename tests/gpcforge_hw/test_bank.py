import pytest
from amaranth.hdl import Fragment, Signal

from gpcforge.errors import DesignError
from gpcforge_hw.matrix.bank import MultiplierBank


def test_blocks_share_a_multiplier_but_one_block_never_gets_it_twice():
    bank, operand, one, other = MultiplierBank(size=2), Signal(8), Signal(), Signal()
    Fragment.get(bank, None)  # Amaranth warns of a block that was never elaborated
    for active in (one, one, other, other):
        bank.multiply(operand, operand, active=active)
    with pytest.raises(DesignError, match="more than the core's 2 shared multipliers at once"):
        bank.multiply(operand, operand, active=other)
