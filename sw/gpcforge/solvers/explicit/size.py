"""The size of the explicit solver, counted as in ``design.size``."""

import numpy as np

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH
from gpcforge.fixed.memories import table_size
from gpcforge.fixed.resources import Resources
from gpcforge.fixed.stream import SUM_DELAY, TERMS_PER_PART, Stream
from gpcforge.solvers.explicit.model import Explicit


def explicit_size(plan: Explicit) -> Resources:
    comparators, asked = sum(plan.lane_comparators), np.abs(plan.conditions[plan.conditions != 0])
    word = comparators * plan.threshold_width
    # A comparator subtracts and tests its top bits. A LUT4 joins three more flags to a region's test.
    location = Resources(
        luts=word * 4 // 3 + len(asked) // 3 + 3 * plan.regions + sum(plan.change_widths),
        registers=word + int(np.count_nonzero(np.bincount(asked))) + plan.regions // 2,
    )
    thresholds = table_size(plan.normals.slots, word, False)
    return location + thresholds + _stream(plan.normals) + _stream(plan.laws)


def _stream(stream: Stream) -> Resources:
    pages, _, columns = stream.coefficients.shape
    parts, part = -(-stream.span // TERMS_PER_PART), 2 * MULTIPLIER_WIDTH + LIMB
    lane = Resources(
        luts=stream.multipliers // stream.lanes * 2 * MULTIPLIER_WIDTH
        + (stream.passes > 1) * stream.total_width,
        registers=parts * min(part, stream.total_width)
        + stream.total_width
        + (SUM_DELAY - 1) * stream.base_width,
    )
    return table_size(pages * stream.steps, stream.word_width, False) + Resources(
        luts=stream.lanes * lane.luts + (columns - stream.span) * stream.operand_width,
        registers=stream.lanes * lane.registers + stream.slots,
        multipliers=stream.multipliers,
    )
