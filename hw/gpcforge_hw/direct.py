"""A front product, then a solver of its rows. Its model is ``gpcforge.fixed.direct.DirectEngine``."""

from amaranth.hdl import Cat, Elaboratable, Module, Mux, Signal, signed

from gpcforge.design.design import AnyEngine
from gpcforge.fixed.direct import DirectEngine, RowSolver
from gpcforge.fixed.explicit import Explicit
from gpcforge.fixed.pivots import Pivots
from gpcforge.status import Status
from gpcforge_hw.bank import MultiplierBank
from gpcforge_hw.constants import Constants
from gpcforge_hw.engine import EngineUnit
from gpcforge_hw.explicit import ExplicitUnit
from gpcforge_hw.logic import add, delayed, fits, outside
from gpcforge_hw.pivots.unit import PivotUnit
from gpcforge_hw.product import ProductUnit
from gpcforge_hw.row_solver import RowSolverUnit
from gpcforge_hw.set_table import SetTableUnit


def engine_unit(plan: AnyEngine, bank: MultiplierBank, constants: Constants) -> "EngineUnit | DirectUnit":
    return (
        DirectUnit(plan, bank, constants)
        if isinstance(plan, DirectEngine)
        else EngineUnit(plan, bank, constants)
    )


def solver_unit(plan: RowSolver, bank: MultiplierBank, constants: Constants) -> RowSolverUnit:
    if isinstance(plan, Explicit):
        online = None if plan.online is None else solver_unit(plan.online, bank, constants)
        return ExplicitUnit(plan, bank, constants, online)
    return PivotUnit(plan, bank, constants) if isinstance(plan, Pivots) else SetTableUnit(plan, bank)


class DirectUnit(Elaboratable):
    """Its members are those of ``EngineUnit``. Every start is cold, so ``forget`` does nothing."""

    def __init__(self, plan: DirectEngine, bank: MultiplierBank, constants: Constants) -> None:
        self._plan = plan
        self._front = front = ProductUnit(plan.front, bank, constants)
        self._solver = solver = solver_unit(plan.solver, bank, constants)
        self.idle, self.start, self.sample, self.offsets = front.armed, front.start, front.operand, front.base
        self.hopeless = Signal()
        self.forget = Signal()
        self._free_moves = front.result[len(plan.solver) + len(plan.watched) :]
        self.moves = [Signal(signed(width), name=f"move{j + 1}") for j, width in enumerate(plan.move_widths)]
        self.done, self.iterations = solver.done, solver.iterations
        self.status = Signal(3)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, count = self._plan, len(self._plan.solver)
        m.submodules.front = front = self._front
        m.submodules.solver = solver = self._solver
        levels, watched = front.result[:count], front.result[count : count + len(plan.watched)]
        broken = [outside(level, *ends) for level, ends in zip(watched, plan.watched.tolist(), strict=True)]
        vital = Cat(flag for flag, hard in zip(broken, plan.vital, strict=True) if hard)
        conflict = delayed(m, "conflict", self.hopeless | vital.any())
        beyond = delayed(m, "beyond", ~Cat(fits(level, plan.solver.width) for level in levels).all())
        gives_way = delayed(m, "gives_way", Cat(broken).any())

        elapsed = Signal(range(plan.latency_bound + 2), reset_less=True)
        m.d.sync += elapsed.eq(Mux(self.idle, 1, elapsed + 1))
        m.d.comb += [
            solver.start.eq(front.done),
            solver.halt.eq(conflict | beyond),
            solver.late.eq(delayed(m, "late", elapsed >= plan.cycle_cap - 1)),
        ]
        m.d.comb += [port.eq(level) for port, level in zip(solver.levels, levels, strict=True)]
        for move, free, change in zip(self.moves, self._free_moves, solver.changes, strict=True):
            m.d.comb += move.eq(add(free, change))

        with m.If(conflict):
            m.d.comb += self.status.eq(Status.INFEASIBLE)
        with m.Elif(beyond):
            m.d.comb += self.status.eq(Status.RANGE)
        with m.Else():
            m.d.comb += self.status.eq(Mux(solver.status == Status.OPTIMAL, gives_way, solver.status))
        return m
