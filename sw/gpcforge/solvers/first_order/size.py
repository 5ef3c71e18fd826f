"""The size of a first-order solver's rows, at one LUT4 for each bit of an adder or a multiplexer."""

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH, OPEN
from gpcforge.fixed.memories import memory_size, table_size
from gpcforge.fixed.product import Product
from gpcforge.fixed.resources import Resources
from gpcforge.fixed.schedule import Pair
from gpcforge.solvers.first_order.lanes import TERMS_PER_PART, LanesEngine
from gpcforge.solvers.first_order.rows import Rows


def rows_size(rows: Rows, value_widths: list[int], loadable: bool) -> Resources:
    width = rows.width
    held = 2 + rows.delay + rows.warm_start
    total = table_size(len(rows.momentum), rows.momentum_width, loadable)
    for low, high, cap, value in zip(rows.low, rows.high, rows.cap, value_widths, strict=False):
        ends = 4 if loadable else (int(low > -OPEN) + int(high < OPEN)) * (1 + int(cap < OPEN))
        # Each end is a subtraction and an arm of the multiplier's multiplexer; one more width is the tests.
        total += Resources(
            luts=ends * (value + width // 2) + (rows.adders + 1 + rows.warm_start) * width,
            registers=value + held * width + loadable * 7 * (value + 2),
        )
    return total


def factored_size(stages: tuple[Product, ...]) -> Resources:
    """Two stages share their multipliers. A table in logic takes in their multiplexers; one in RAM cannot."""
    in_ram = [
        it.schedule for it in stages if len(stages) > 1 and it.schedule.delay > it.schedule.deepest_logic
    ]
    return Resources(luts=MULTIPLIER_WIDTH * sum(schedule.multipliers for schedule in in_ram))


def lanes_size(engine: LanesEngine) -> Resources:
    rows, (lanes, span), (contract, expand) = engine.rows, engine.block, engine.stages
    value, total = max(expand.widths[: len(rows)]), int((expand.widths + expand.shifts).max())
    ends = 2 + 2 * bool((rows.cap < OPEN).any())
    limits, state = (2 * ends - 2) * (value + 2) + rows.width, 2 * (rows.width + value)
    product = 2 * MULTIPLIER_WIDTH + 2
    lane = Resources(
        luts=(span - 1) * product
        + 3 * total
        + ends * (value + rows.width // 2)
        + (rows.adders + 2) * rows.width
        + value,
        registers=-(-span // TERMS_PER_PART) * product + total + 3 * state + limits,
    )
    lane += table_size(-(-len(rows) // lanes), limits, False) + memory_size(2 * engine.groups, state)
    totals, held = (
        sum(contract.widths) + int(contract.shifts.sum()),
        len(contract.widths) * expand.operand_width,
    )
    moves, frees = sum(engine.move_widths), sum(engine.front.widths[: len(rows)])
    shared = Resources(
        luts=span * (lanes * product + LIMB + expand.operand_width)
        + totals
        + (frees + held) * 2 // 3
        + 2 * moves,
        registers=totals + held + moves,
        multipliers=engine.block.multipliers,
    )
    depth = engine.groups * engine.chunks * (1 + (Pair.HIGH_LOW in engine.pairs))
    table = table_size(depth, MULTIPLIER_WIDTH * lanes * span, False, expand.schedule.deepest_logic)
    return sum(
        [*[lane] * lanes, table, table, table_size(len(rows.momentum), rows.momentum_width, False)], shared
    )
