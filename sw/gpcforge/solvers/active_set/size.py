"""The size of the active-set solvers, counted as in ``design.size``. The bank counts its own registers."""

from collections.abc import Callable
from typing import Any

import numpy as np

from gpcforge.fixed.limbs import LIMB, OPEN, WORD
from gpcforge.fixed.memories import memory_size, table_size
from gpcforge.fixed.resources import Resources
from gpcforge.solvers.active_set.engine import RowSolver
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.table.model import SetTable


def row_solver_size(solver: RowSolver) -> Resources:
    sizes: dict[type, Callable[[Any], Resources]] = {Pivots: _pivots, SetTable: _set_table}
    return sizes[type(solver)](solver) + Resources(multipliers=solver.multipliers)


def _set_table(table: SetTable) -> Resources:
    totals = sum(table.result_widths) + int((table.shifts - table.cuts).sum())
    lookup = sum(int(limb.any(axis=0).sum()) for limb in table.limbs) * LIMB * max(2 ** (len(table) - 5), 1)
    return Resources(
        luts=lookup + table.multipliers * table.width + totals + 6 * len(table) * table.width,
        registers=totals + 2 * len(table) * table.width,
    )


def _pivots(pivots: Pivots) -> Resources:
    width, rows, held, root = pivots.width, len(pivots), len(pivots.matrix), pivots.root
    depth = 2 << pivots.slot_bits
    # Each lane sums its products; each row or move accumulates; each row also compares and bids.
    lanes = (pivots.lanes + 1) * (2 * WORD + LIMB)
    accumulators = held * (4 * (width + 6) + 2 * WORD)
    comparisons = rows * 7 * width + int(np.count_nonzero(pivots.cap < OPEN)) * width
    logic = Resources(
        luts=lanes + accumulators + comparisons + 45 * WORD,
        registers=held * (2 * width + WORD + 16) + rows * 2 * width + 12 * WORD,
    )
    roots = table_size(2**root.index_bits, root.fraction_bits + LIMB, False)
    return logic + roots + memory_size(depth, WORD + 1, copies=held)
