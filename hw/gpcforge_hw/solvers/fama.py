"""GPCFAMA: fast alternating minimisation. Its model is ``gpcforge.solvers.first_order.fama``.

The QP is scaled so that the step is 1. ``free`` is the constraint rows' unconstrained value. From
``value = free``, iteration ``j`` is

    multiplier = what of ``value`` lies outside the bounds, at most the row's cap       PROJECT
    slack      = value - multiplier
    operand    = multiplier + momentum[j] (multiplier - last multiplier)
    value      = free + operand - rows rows' operand                                    MINIMISE

with Nesterov's momentum, rounded and up to a ceiling, or one that restarts. It stops when, in every row, the
primal residual ``multiplier - last operand`` and the dual residual ``slack - last slack`` are both small. The
product that gives ``value`` gives the moves too.
"""

from amaranth.hdl import Module, Value

from gpcforge.solvers.first_order.engine import FirstOrderEngine
from gpcforge.solvers.first_order.fama import DUAL_BITS
from gpcforge_hw.logic import magnitude, subtract
from gpcforge_hw.solvers.first_order.momentum import MomentumRowUnit, momentum_datapath
from gpcforge_hw.solvers.first_order.row import IterationStrobes
from gpcforge_hw.solvers.unit import EngineUnit


class GPCFAMA(EngineUnit[FirstOrderEngine]):
    """Steps the first-order datapath through FAMA's iterations. ``FirstOrderDatapath`` has the timing."""

    def solve(self, m: Module) -> None:
        strobes = IterationStrobes(self.plan.rows)
        m.submodules.datapath = datapath = momentum_datapath(m, self, strobes, FAMARowUnit)

        m.d.sync += strobes.lowered()
        with m.FSM(name="fama"):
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


class FAMARowUnit(MomentumRowUnit):
    """FAMA's arithmetic for one constraint row. Its model is ``FAMARows``."""

    remembered_bits = 1

    def advance(self, m: Module) -> Value:
        m.d.comb += [self.operand.eq(self.extrapolated(m)), self.base.eq(self.later_free + self.last_operand)]
        last_slack = self.earlier.remembered
        with m.If(self.strobes.update):
            m.d.sync += self.remembered.eq(self.value - self.multiplier)
        primal = self.gradient_step(m)
        dual = magnitude(subtract(self.value, last_slack) - self.multiplier)
        return primal | dual.shift_right(DUAL_BITS)
