"""The table solver's size, counted as in ``design.size``. The bank counts its own registers."""

from gpcforge.fixed.limbs import LIMB, SHORT
from gpcforge.fixed.resources import Resources
from gpcforge.solvers.active_set.table.model import SetTable


def table_solver_size(table: SetTable) -> Resources:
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
