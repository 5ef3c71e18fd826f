"""GPCGPAD: the accelerated dual gradient projection. Its model is ``gpcforge.solvers.first_order.gpad``.

The QP is scaled so that the step is 1. ``free`` is the constraint rows' unconstrained value. From
``value = free``, iteration ``j`` is

    multiplier = what of ``value`` lies outside the bounds, at most the row's cap       PROJECT
    operand    = multiplier + momentum[j] (multiplier - last multiplier)
    value      = free + operand - rows rows' operand                                    GRADIENT

with ``momentum[j] = j / (j + 3)``, rounded and up to a ceiling, or a momentum that restarts. It stops when
the gradient step, ``multiplier - last operand``, is small in every row. The product that gives ``value``
gives the moves too.
"""

from amaranth.hdl import Module, Value

from gpcforge.solvers.first_order.engine import FirstOrderEngine
from gpcforge_hw.solvers.first_order.momentum import MomentumRowUnit, momentum_datapath
from gpcforge_hw.solvers.first_order.row import IterationStrobes
from gpcforge_hw.solvers.unit import EngineUnit


class GPCGPAD(EngineUnit[FirstOrderEngine]):
    """Steps the first-order datapath through GPAD's iterations. ``FirstOrderDatapath`` has the timing."""

    def solve(self, m: Module) -> None:
        strobes = IterationStrobes(self.plan.rows)
        m.submodules.datapath = datapath = momentum_datapath(m, self, strobes, GPADRowUnit)

        m.d.sync += strobes.lowered()
        with m.FSM(name="gpad"):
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
                    m.next = "GRADIENT"
            with m.State("GRADIENT"), m.If(datapath.finishing):
                m.d.sync += strobes.update.eq(1)
                m.next = "PROJECT"


class GPADRowUnit(MomentumRowUnit):
    """GPAD's arithmetic for one constraint row. Its model is ``GPADRows``."""

    def advance(self, m: Module) -> Value:
        m.d.comb += [self.operand.eq(self.extrapolated(m)), self.base.eq(self.later_free + self.last_operand)]
        return self.gradient_step(m)
