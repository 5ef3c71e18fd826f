"""GPCADMM: the alternating direction method of multipliers.

Its model is ``gpcforge.solvers.first_order.admm``.

The QP is scaled so that every row's rho is 1. ``free`` is the constraint rows' unconstrained value. From
``value = free``, an iteration is

    multiplier = what of ``value`` lies outside the bounds, at most the row's cap       PROJECT
    operand    = 2 multiplier - (value - free)
    base       = free + operand - (2 - relaxation) (operand - multiplier)
    value      = base - relaxation rows inv(I + rows' rows) rows' operand               MINIMISE

where ``2 - relaxation`` is a power of two. It stops when ``value - last value`` is small in every row.
The product that gives ``value`` gives the moves too.
"""

from amaranth.hdl import Module, Value

from gpcforge.solvers.first_order.engine import FirstOrderEngine
from gpcforge_hw.logic import add, magnitude, subtract
from gpcforge_hw.solvers.first_order.datapath import first_order_datapath
from gpcforge_hw.solvers.first_order.row import IterationStrobes, RowUnit
from gpcforge_hw.solvers.unit import EngineUnit


class GPCADMM(EngineUnit[FirstOrderEngine]):
    """Steps the first-order datapath through ADMM's iterations. ``FirstOrderDatapath`` has the timing."""

    def solve(self, m: Module) -> None:
        strobes = IterationStrobes(self.plan.rows)
        m.submodules.datapath = datapath = first_order_datapath(self, strobes, ADMMRowUnit)

        m.d.sync += strobes.lowered()
        with m.FSM(name="admm"):
            with m.State("IDLE"), m.If(self.start):
                m.next = "UNCONSTRAINED"
            with m.State("UNCONSTRAINED"), m.If(datapath.unconstrained):
                m.d.sync += [strobes.update.eq(1), strobes.first.eq(1)]
                m.next = "PROJECT"
            with m.State("PROJECT"):
                m.d.sync += strobes.deciding.eq(1)
                m.next = "DECIDE"
            with m.State("DECIDE"):
                with m.If(self.done):
                    m.next = "IDLE"
                with m.Else():
                    m.next = "MINIMISE"
            with m.State("MINIMISE"), m.If(datapath.finishing):
                m.d.sync += strobes.update.eq(1)
                m.next = "PROJECT"


class ADMMRowUnit(RowUnit):
    """ADMM's arithmetic for one constraint row. Its model is ``ADMMRows``."""

    def advance(self, m: Module) -> Value:
        step = subtract(self.last_operand, self.last_multiplier).shift_right(self.plan.relaxation_shift)
        m.d.comb += [
            self.operand.eq(self.multiplier.shift_left(1) - self.correction),
            self.base.eq(add(self.later_free, self.last_operand) - step),
        ]
        with m.If(self.strobes.update):
            m.d.sync += self.remembered.eq(self.value)
        return magnitude(self.value - self.earlier.remembered)
