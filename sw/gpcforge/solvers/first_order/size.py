"""The size of a first-order solver's rows, at one LUT4 for each bit of an adder or a multiplexer."""

from gpcforge.fixed.limbs import OPEN
from gpcforge.fixed.memories import table_size
from gpcforge.fixed.resources import Resources
from gpcforge.solvers.first_order.rows import Rows


def rows_size(rows: Rows, value_widths: list[int], loadable: bool) -> Resources:
    width = rows.width
    held = 2 + rows.delay + rows.warm_start
    total = table_size(len(rows.momentum), rows.momentum_bits, loadable)
    for low, high, cap, value in zip(rows.low, rows.high, rows.cap, value_widths, strict=False):
        ends = 4 if loadable else (int(low > -OPEN) + int(high < OPEN)) * (1 + int(cap < OPEN))
        # Each end is a subtraction and an arm of the multiplier's multiplexer; one more width is the tests.
        total += Resources(
            luts=ends * (value + width // 2) + (rows.adders + 1 + rows.warm_start) * width,
            registers=value + held * width + loadable * 7 * (value + 2),
        )
    return total
