"""A front product, then a solver of its rows.

Its model is ``gpcforge.solvers.active_set.engine.DirectEngine``.
"""

from amaranth.hdl import Cat, Elaboratable, Module, Mux, Signal, signed

from gpcforge.solvers.active_set.engine import DirectEngine, RowSolver
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.table.model import SetTable
from gpcforge.solvers.explicit.model import Explicit
from gpcforge.status import Status
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import add, delayed, fits, outside
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.matrix.product import ProductUnit
from gpcforge_hw.solvers.active_set.pivots.unit import PivotUnit
from gpcforge_hw.solvers.active_set.row_solver import RowSolverUnit
from gpcforge_hw.solvers.active_set.table import SetTableUnit
from gpcforge_hw.solvers.explicit import ExplicitUnit


def solver_unit(plan: RowSolver, bank: MultiplierBank, constants: Constants) -> RowSolverUnit:
    if isinstance(plan, Explicit):
        online = None if plan.online is None else solver_unit(plan.online, bank, constants)
        return ExplicitUnit(plan, bank, constants, online)
    if isinstance(plan, Pivots):
        return PivotUnit(plan, bank, constants)
    assert isinstance(plan, SetTable)
    return SetTableUnit(plan, bank)


class DirectUnit(Elaboratable):
    """Its members are those of ``EngineUnit``. Every start is cold, so ``forget`` does nothing."""

    def __init__(self, plan: DirectEngine, bank: MultiplierBank, constants: Constants) -> None:
        self._plan = plan
        self._front = front = ProductUnit(plan.front, bank, constants)
        self._solver = solver = solver_unit(plan.solver, bank, constants)
        self.idle, self.start, self.sample, self.offsets = front.armed, front.start, front.operand, front.base
        self.infeasible = Signal()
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
        constraint_values, watched = front.result[:count], front.result[count : count + len(plan.watched)]
        broken = [
            outside(constraint_value, *ends)
            for constraint_value, ends in zip(watched, plan.watched.tolist(), strict=True)
        ]
        hard_broken = Cat(flag for flag, hard in zip(broken, plan.hard, strict=True) if hard)
        conflict = delayed(m, "conflict", self.infeasible | hard_broken.any())
        beyond = delayed(
            m,
            "beyond",
            ~Cat(fits(constraint_value, plan.solver.width) for constraint_value in constraint_values).all(),
        )
        gives_way = delayed(m, "gives_way", Cat(broken).any())

        elapsed = Signal(range(plan.latency_bound + 2), reset_less=True)
        m.d.sync += elapsed.eq(Mux(self.idle, 1, elapsed + 1))
        m.d.comb += [
            solver.start.eq(front.done),
            solver.halt.eq(conflict | beyond),
            solver.late.eq(delayed(m, "late", elapsed >= plan.cycle_cap - 1)),
        ]
        m.d.comb += [
            port.eq(constraint_value)
            for port, constraint_value in zip(solver.constraint_values, constraint_values, strict=True)
        ]
        for move, free, change in zip(self.moves, self._free_moves, solver.changes, strict=True):
            m.d.comb += move.eq(add(free, change))

        with m.If(conflict):
            m.d.comb += self.status.eq(Status.INFEASIBLE)
        with m.Elif(beyond):
            m.d.comb += self.status.eq(Status.RANGE)
        with m.Else():
            m.d.comb += self.status.eq(Mux(solver.status == Status.OPTIMAL, gives_way, solver.status))
        return m
