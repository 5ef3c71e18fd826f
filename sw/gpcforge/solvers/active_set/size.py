"""The size of the active-set solvers, counted as in ``design.size``. The bank counts its own registers."""

from collections.abc import Callable
from typing import Any

from gpcforge.fixed.limbs import LIMB, SHORT, WORD, width_for
from gpcforge.fixed.memories import memory_size, table_size
from gpcforge.fixed.resources import Resources
from gpcforge.solvers.active_set.engine import RowSolver
from gpcforge.solvers.active_set.pivots.engine import FRONT_SHIFT, PivotEngine
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.pivots.plan import DEEPEST_LOGIC_FENCES
from gpcforge.solvers.active_set.table.model import SetTable


def row_solver_size(solver: RowSolver) -> Resources:
    sizes: dict[type, Callable[[Any], Resources]] = {Pivots: _pivots, SetTable: _set_table}
    if type(solver) not in sizes:  # a solver that is no longer made
        return Resources(multipliers=solver.multipliers)
    return sizes[type(solver)](solver) + Resources(multipliers=solver.multipliers)


def _set_table(table: SetTable) -> Resources:
    totals = sum(table.result_widths) + int((table.shifts - table.cuts).sum())
    lookup = sum(int(limb.any(axis=0).sum()) for limb in table.limbs) * LIMB * max(2 ** (len(table) - 5), 1)
    in_logic = int((table.limbs[1].any(axis=0) & ~table.long_lower_limbs[:, None]).sum())
    short = max(table.width - LIMB, 0) + SHORT  # bits of such a product
    return Resources(
        luts=lookup
        + table.multipliers * table.width
        + totals
        + 6 * len(table) * table.width
        + in_logic * short * 2 * SHORT,
        registers=totals + 2 * len(table) * table.width + in_logic * (short + SHORT),
    )


def _pivots(pivots: Pivots, columns: int = 1) -> Resources:
    """``columns`` is how many words of the sample the lanes multiply. Factors are from synthesised lanes."""
    width, total, passes, root = pivots.width, pivots.total_width, pivots.timing.passes, pivots.root
    summed, diagonal = (pivots.pivot_width, 0) if pivots.timing.sums_pivots else (0, pivots.pivot_width)
    ringed, fence = total + width + diagonal + 10, 2 * (width + 2)
    adders = 2 * WORD + LIMB * (pivots.lane_multipliers - 2) + total + diagonal + fence
    multiplexers = (1 + bool(diagonal)) * WORD + 4 * total + diagonal + (passes > 1) * (ringed - total)
    selection = 3 * (width - pivots.key_shift) + 2 * ringed // 3 + 50
    lane = Resources(luts=adders + multiplexers + selection, registers=passes * ringed + 2 * width)
    if pivots.stores_rings:
        stored = total + width
        # Four stages stay, and synthesis adds two to settle whether a read or a write comes first.
        lane += memory_size(passes, stored) + Resources(luts=stored, registers=(6 - passes) * stored)
    fences = passes << (2 + pivots.may_soften)
    if pivots.loadable or fences > DEEPEST_LOGIC_FENCES:
        lane += table_size(fences, fence, pivots.loadable)
    else:
        lane += Resources(luts=min(fences * fence // 24, 4 * fence), registers=min(4 * fences, fence))
    lane += memory_size(pivots.ram_depth(columns), WORD + 1) + Resources(luts=45 * pivots.loadable)
    scalar = Resources(
        luts=50 * WORD + 3 * summed + columns * WORD * 2 // 3 + 2 * sum(pivots.change_widths),
        registers=15 * WORD + summed + columns * WORD + 2 * sum(pivots.change_widths),
    )
    roots = table_size(2**root.index_bits, root.fraction_bits + LIMB, False)
    rows = table_size(len(pivots), 3 * width, pivots.loadable) + memory_size(pivots.slots, 1)
    return sum([lane] * pivots.lanes, scalar + roots + rows)


def pivot_engine_size(engine: PivotEngine) -> Resources:
    solver = engine.solver
    offsets = sum(
        max(width_for(bound) - FRONT_SHIFT, 0) for bound in engine.front.base_bounds[solver.lanes :]
    )
    return _pivots(solver, len(engine.columns)) + Resources(
        luts=offsets * 2 // 3, multipliers=solver.multipliers
    )
