"""The orthogonal solver's size, counted as in ``design.size``. The bank counts its own registers."""

from gpcforge.fixed.limbs import MULTIPLIER_WIDTH, width_for
from gpcforge.fixed.memories import bank_widths, memory_size, table_size
from gpcforge.fixed.resources import Resources
from gpcforge.solvers.active_set.orthogonal.engine import OrthogonalEngine
from gpcforge.solvers.active_set.orthogonal.plan import LANE_SCALARS, Orthogonal
from gpcforge.solvers.active_set.orthogonal.words import EXPONENT_BITS, LENGTH_BITS, reciprocal_bits


def engine_size(engine: OrthogonalEngine) -> Resources:
    front, schedule = engine.front, engine.front.schedule
    total = max((front.shifts + front.widths).tolist())
    offsets = sum(max(width_for(bound) - engine.offset_cut, 0) for bound in front.base_bounds)
    words = len(engine.columns) * front.operand_width
    logic = Resources(
        luts=schedule.lanes * (42 * schedule.span + 2 * total)
        + offsets * 3 // 4
        + words * 2
        + 2 * total * len(engine.watched)
        + 2 * MULTIPLIER_WIDTH * engine.shared,
        registers=schedule.lanes * total * (2 * schedule.sum_delay - 1)
        - engine.offset_cut * len(front.shifts),
        multipliers=engine.solver.multipliers + schedule.multipliers,
    )
    slot = 2 * MULTIPLIER_WIDTH * schedule.lanes * engine.front_span
    return (
        orthogonal_size(engine.solver)
        + logic
        + table_size(schedule.slots, slot, front.loadable, schedule.deepest_logic)
    )


def orthogonal_size(plan: Orthogonal) -> Resources:
    """Without its multipliers."""
    return sum([_lane(plan)] * plan.lanes, _step(plan))


def _product(plan: Orthogonal, multipliers: int) -> Resources:
    low_bits = plan.bits - MULTIPLIER_WIDTH
    cross_terms = min(multipliers, 2) * bool(low_bits)
    spared = MULTIPLIER_WIDTH * (multipliers - 1)  # a cross term keeps fewer bits than the bank counts
    return Resources(
        luts=(3 - multipliers) * low_bits * (3 * low_bits + 20) // 2 + (cross_terms + 1) * (plan.bits + 3),
        registers=(multipliers < 3) * bool(low_bits) * (2 * low_bits + 4) - spared,
    )


def _lane(plan: Orthogonal) -> Resources:
    bits, width, timing = plan.bits, plan.width, plan.timing
    column = _product(plan, plan.dot_multipliers) + _product(plan, plan.update_multipliers)
    column += Resources(luts=5 * bits, registers=bits + 2 * (bits - MULTIPLIER_WIDTH))
    places = (timing.turns * timing.chunks).bit_length()
    scalars = Resources(
        luts=800 + 16 * bits + 24 * width + 6 * timing.turns + timing.weighing * (150 + 6 * width),
        registers=200
        + 5 * bits
        + 8 * width
        + 3 * timing.turns
        + (12 + timing.chunks) * places
        + timing.scaling * (2 * bits + 40)
        + timing.weighing * 110,
    )
    position = 2 * width + 2
    state = position + 3 + EXPONENT_BITS + timing.weighing * LENGTH_BITS
    memories = [(3 * timing.turns * timing.chunks, plan.span * bits)] * 2 + [
        (3 * timing.turns, it) for it in (state, position)
    ]
    return sum(
        [
            *[column] * plan.span,
            *[_product(plan, plan.update_multipliers)] * LANE_SCALARS,
            *(_memory(plan, *memory) for memory in memories),
        ],
        scalars,
    )


def _memory(plan: Orthogonal, words: int, width: int) -> Resources:
    if not plan.loadable:
        return memory_size(words, width)
    return sum((memory_size(words, bank) for bank in bank_widths(width)), Resources(luts=width + 20))


def _step(plan: Orthogonal) -> Resources:
    bits, width, timing, chunk = plan.bits, plan.width, plan.timing, plan.span * plan.bits
    index_bits, slope_bits = reciprocal_bits(bits)
    rows = timing.turns << (plan.lanes - 1).bit_length()
    logic = Resources(
        luts=700 + 14 * width + 12 * bits + chunk * (6 + (timing.chunks > 1)) + 2 * sum(plan.change_widths),
        registers=300 + 8 * width + 6 * bits + 3 * chunk * timing.chunks + sum(plan.change_widths),
    )
    return (
        logic
        + table_size(rows, 2 * width + bits + 26, plan.loadable)
        + table_size(1 << index_bits, bits + slope_bits + MULTIPLIER_WIDTH, False)
    )
