"""The momentum of GPAD and FAMA. Its model is ``gpcforge.solvers.first_order.momentum.MomentumRows``."""

from typing import Any

from amaranth.hdl import Const, Module, Mux, Signal, Value, signed

from gpcforge.solvers.first_order.engine import FirstOrderEngine
from gpcforge_hw.logic import delayed, subtract, tree_sum
from gpcforge_hw.solvers.first_order.row import IterationStrobes, RowUnit, select
from gpcforge_hw.solvers.unit import EngineUnit


def next_momentum(m: Module, unit: EngineUnit[FirstOrderEngine], strobes: IterationStrobes) -> Value:
    """The momentum for the next operand, from the solver's table."""
    rows = unit.plan.rows
    if not rows.momentum_bits:
        return Const(0, 0)
    index = Signal(range(max(len(rows.momentum), 2)), name="momentum_index")
    advance = strobes.update & (index != len(rows.momentum) - 1)
    next_index = Mux(unit.start, 0, index + advance)
    m.d.sync += index.eq(next_index)
    entry = unit.constants.table(m, "momentum_table", rows.momentum_bits, rows.momentum.tolist(), next_index)
    # Registered again: an iteration takes three cycles or more, so there is time.
    return delayed(m, "momentum", entry)


class MomentumRowUnit(RowUnit):
    """A constraint row that can extrapolate its multiplier by a ``momentum``."""

    def __init__(self, *row: Any, momentum: Value, **values: Value) -> None:
        super().__init__(*row, **values)
        self._momentum = momentum

    def extrapolated(self, m: Module) -> Value:
        """``multiplier + momentum (multiplier - last multiplier)``, at ``iterate``."""
        change = Signal(signed(self.plan.width - 1))
        if self.plan.delay:
            m.d.comb += change.eq(self.multiplier - self.last_multiplier)
            return self._with_momentum(self.last_multiplier, delayed(m, "last_change", change))
        # Subtracting from every piece at once keeps the choice among them off the long path.
        changes = [(where, subtract(piece, self.last_multiplier)) for where, piece in self.pieces]
        m.d.comb += change.eq(select(changes, -self.last_multiplier))
        return self._with_momentum(self.multiplier, change)

    def _with_momentum(self, multiplier: Value, change: Value) -> Value:
        """The momentum is short, so shifts and adds apply it without a multiplier."""
        parts = [Mux(bit, change, 0).shift_left(place) for place, bit in enumerate(self._momentum)]
        return tree_sum([*parts, multiplier.shift_left(len(parts))]).shift_right(len(parts))
