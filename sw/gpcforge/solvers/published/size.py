"""The size of a published solver beside its products, counted as in ``design.size``."""

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH
from gpcforge.fixed.memories import table_size
from gpcforge.fixed.resources import Resources
from gpcforge.solvers.published.engine import PublishedEngine

# For each one-sided row: its words in registers, and its adders and saturations.
_ROW_WORDS = {"gpad": (3, 8), "fama": (5, 14), "admm": (4, 7)}


def published_size(engine: PublishedEngine) -> Resources:
    width, rows, (held, logic) = engine.words.width, len(engine.bounds), _ROW_WORDS[engine.method]
    moved, own = int((engine.sources >= 0).sum()), engine.own_multipliers
    sums = (rows + engine.variables * (engine.method != "gpad")) * (2 * width + 2)
    operands = 2 * width * max(engine.elements * (2 - (engine.method == "admm")) - engine.lanes, 0) * 2 // 3
    partial_sums = engine.lanes * (own > engine.lanes) * (4 * MULTIPLIER_WIDTH + LIMB)
    return table_size(len(engine.momentum), engine.words.fraction + 1, False) + Resources(
        luts=(rows * logic + 2 * moved + 4 * engine.variables) * width + sums + operands + partial_sums,
        registers=(rows * held + moved + 2 * engine.variables + 2 * engine.elements) * width
        + own * 3 * min(width, MULTIPLIER_WIDTH),
        multipliers=own,
    )
