"""The pivoting solver as a whole engine.

Its model is ``gpcforge.solvers.active_set.pivots.engine.PivotEngine``.
"""

from amaranth.hdl import Module, Mux, Signal

from gpcforge.solvers.active_set.pivots.engine import FRONT_SHIFT, PivotEngine
from gpcforge.status import Status
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import delayed
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.active_set.pivots.unit import PivotUnit
from gpcforge_hw.solvers.unit import EnginePorts


class PivotEngineUnit(EnginePorts[PivotEngine]):
    """Holds the sample for the lanes, and counts the cycles. Every start is cold."""

    def __init__(self, plan: PivotEngine, bank: MultiplierBank, constants: Constants) -> None:
        super().__init__(plan, bank, constants)
        self._held = [Signal.like(self.sample[j], name=f"held{j}", reset_less=True) for j in plan.columns]
        self._solver = PivotUnit(
            plan.solver,
            bank,
            constants,
            bases=[offset.shift_right(FRONT_SHIFT - plan.solver.guard) for offset in self.offsets],
            front=plan.front.coefficients[:, plan.columns],
            sample=self._held,
            tight=plan.scan_lead > 0,
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.solver = solver = self._solver
        with m.If(self.idle):
            m.d.sync += [
                held.eq(self.sample[j]) for held, j in zip(self._held, self.plan.columns, strict=True)
            ]
        elapsed = Signal(range(self.plan.front_cycles + self.plan.solver.longest + 2), reset_less=True)
        cap = self.constants.number(
            "cycle_cap", min(self.plan.cycle_cap, 1 << len(elapsed)) - 1, len(elapsed) + 1
        )
        conflict = delayed(m, "conflict", self.infeasible)
        m.d.sync += elapsed.eq(Mux(self.idle, 1, elapsed + 1))
        m.d.comb += [
            solver.start.eq(self.start),
            solver.halt.eq(conflict),
            solver.late.eq(delayed(m, "late", elapsed >= cap)),
            self.done.eq(solver.done),
            self.status.eq(Mux(conflict, Status.INFEASIBLE, solver.status)),
            self.iterations.eq(solver.iterations),
        ]
        if self.plan.scan_lead:
            earlier = max(self.plan.cycle_cap - self.plan.scan_lead - 1, 0)
            m.d.comb += solver.late_for_a_scan.eq(delayed(m, "late_for_a_scan", elapsed >= earlier))
        m.d.comb += [move.eq(change) for move, change in zip(self.moves, solver.changes, strict=True)]
        return m
