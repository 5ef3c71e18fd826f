"""The momentum of GPAD and FAMA. Its model is ``gpcforge.solvers.first_order.momentum.MomentumRows``."""

from functools import partial
from typing import Any

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed

from gpcforge.solvers.first_order.engine import FirstOrderEngine
from gpcforge_hw.logic import add, delayed, magnitude, one_hot, subtract, tree_sum, wire
from gpcforge_hw.solvers.first_order.datapath import FirstOrderDatapath, first_order_datapath
from gpcforge_hw.solvers.first_order.lanes import LanesDatapath
from gpcforge_hw.solvers.first_order.row import IterationStrobes, RowUnit, select
from gpcforge_hw.solvers.unit import EngineUnit


def momentum_datapath(
    m: Module, unit: EngineUnit[FirstOrderEngine], strobes: IterationStrobes, row: type["MomentumRowUnit"]
) -> FirstOrderDatapath | LanesDatapath:
    """The datapath of such rows, with the momentum that they share."""
    overshoots = Signal()
    momentum = _next_momentum(m, unit, strobes, overshoots)
    datapath = first_order_datapath(unit, strobes, partial(row, momentum=momentum))
    if unit.plan.rows.restarts:
        m.d.comb += overshoots.eq(datapath.overshoots)
    return datapath


def _next_momentum(
    m: Module, unit: EngineUnit[FirstOrderEngine], strobes: IterationStrobes, overshoots: Value
) -> Value:
    """The momentum for the next operand, from the solver's table."""
    rows = unit.plan.rows
    if not rows.momentum_bits:
        return Const(0, 0)
    index = Signal(range(max(len(rows.momentum), 2)), name="momentum_index")
    advance = strobes.update & (index != len(rows.momentum) - 1)
    # A vote that comes with a restart's own update is about the momentum that has just been dropped.
    restart = wire(m, "restart", overshoots & (index != 1)) if rows.restarts else Const(0, 1)
    next_index = Mux(unit.start | restart, 0, index + advance)
    m.d.sync += index.eq(next_index)
    entry = unit.constants.table(m, "momentum_table", rows.momentum_width, rows.momentum.tolist(), next_index)
    # Registered again: an iteration takes three cycles or more, so there is time.
    return delayed(m, "momentum", Mux(restart, 0, entry))


class MomentumRowUnit(RowUnit):
    """A constraint row that can extrapolate its multiplier by a ``momentum``."""

    def __init__(self, *row: Any, momentum: Value, **values: Any) -> None:
        super().__init__(*row, **values)
        self._momentum = momentum
        self._change = Signal(signed(self.plan.width - 1), name="change")

    def extrapolated(self, m: Module) -> Value:
        """``multiplier + momentum (multiplier - last multiplier)``, at ``iterate``."""
        change, earlier = self._change, self.earlier.multiplier
        if self.plan.delay:
            m.d.comb += change.eq(self.multiplier - earlier)
            return self._with_momentum(self.last_multiplier, delayed(m, "last_change", change))
        # Subtracting from every piece at once keeps the choice among them off the long path.
        changes = [(where, subtract(piece, earlier)) for where, piece in self.pieces]
        m.d.comb += change.eq(select(changes, -earlier))
        return self._with_momentum(self.multiplier, change)

    def gradient_step(self, m: Module) -> Value:
        """The size of ``multiplier - last operand``, at ``update``. The row votes with its sign."""
        step = wire(m, "step", self.multiplier - self.earlier.operand)
        if self.plan.restarts:
            votes = (self.multiplier != self.earlier.operand) & (self.multiplier != self.earlier.multiplier)
            m.d.sync += self.vote.eq(Cat(votes, votes & (step[-1] ^ self._change[-1])))
        return magnitude(step)

    def _with_momentum(self, multiplier: Value, change: Value) -> Value:
        """The momentum is short, so shifts and adds apply it without a multiplier."""
        if self.plan.restarts:  # it is 0, a half or 1
            half, whole = self._momentum
            return add(multiplier, one_hot([(half, change.shift_right(1)), (whole, change)]))
        parts = [Mux(bit, change, 0).shift_left(place) for place, bit in enumerate(self._momentum)]
        return tree_sum([*parts, multiplier.shift_left(len(parts))]).shift_right(len(parts))
