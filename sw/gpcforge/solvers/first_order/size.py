"""The size of a first-order solver's rows, at one LUT4 for each bit of an adder or a multiplexer."""

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH, OPEN
from gpcforge.fixed.memories import memory_size, table_size
from gpcforge.fixed.predictor import MULTIPLIERS_PER_LANE
from gpcforge.fixed.product import Product
from gpcforge.fixed.resources import Resources
from gpcforge.solvers.first_order.rows import Rows
from gpcforge.solvers.first_order.walked import TERMS_PER_PART, WalkedEngine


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


def walked_size(engine: WalkedEngine) -> Resources:
    rows, span, stage = engine.rows, engine.span, engine.last
    value, total = max(stage.widths[: len(rows)]), int((stage.widths + stage.shifts).max())
    limits, state = (
        (2 + 4 * bool((rows.cap < OPEN).any())) * (value + 2) + rows.width,
        2 * (rows.width + value),
    )
    parts, moves = -(-span // TERMS_PER_PART), sum(engine.move_widths)
    sums = span * (3 * (2 * MULTIPLIER_WIDTH + 2) + LIMB) + (parts + 1) * total
    row = 4 * (value + rows.width // 2) + (rows.adders + 1) * rows.width + 2 * state + 3 * value
    logic = Resources(
        # Synthesis adds two words to each operand RAM, to settle whether a read or a write comes first.
        luts=sums + row + sum(engine.front.widths[: len(rows)]) * 2 // 3 + span * rows.width + 2 * moves,
        registers=(parts + 1) * total + state + value + limits + 2 * span * rows.width + moves,
        multipliers=MULTIPLIERS_PER_LANE * span,
    )
    tables = [
        (stage.schedule.slots, 2 * MULTIPLIER_WIDTH * span),
        (len(rows), limits),
        (len(rows.momentum), rows.momentum_width),
    ]
    memories = [memory_size(len(rows), state), *[memory_size(2 * engine.chunks, rows.width)] * span]
    return sum([*memories, *(table_size(*it, False) for it in tables)], logic)
