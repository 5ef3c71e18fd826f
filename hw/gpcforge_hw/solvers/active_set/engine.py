"""A front product, then a solver of its rows.

Its model is ``gpcforge.solvers.active_set.engine.DirectEngine``.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any

from amaranth.hdl import Cat, Module, Mux, Signal

from gpcforge.errors import InputError
from gpcforge.solvers.active_set.engine import DirectEngine, RowSolver
from gpcforge.solvers.active_set.pivots.engine import PivotEngine
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.table.model import SetTable
from gpcforge.status import Status
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import add, delayed, fits, outside
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.active_set.pivots.engine import PivotEngineUnit
from gpcforge_hw.solvers.active_set.pivots.unit import PivotUnit
from gpcforge_hw.solvers.active_set.row_solver import RowSolverUnit
from gpcforge_hw.solvers.active_set.table import SetTableUnit
from gpcforge_hw.solvers.unit import EnginePorts, EngineUnit

_FORMS: dict[type, Callable[[Any, MultiplierBank, Constants], RowSolverUnit]] = {
    SetTable: SetTableUnit,
    Pivots: PivotUnit,
}


def active_set_solver(plan: RowSolver, bank: MultiplierBank, constants: Constants) -> RowSolverUnit:
    """The hardware of either form of the active-set method."""
    if type(plan) not in _FORMS:
        raise InputError(
            "this design's solver is no longer made; use its folder's Verilog, or build it again"
        )
    return _FORMS[type(plan)](plan, bank, constants)


class DirectUnit(EngineUnit[DirectEngine[Any]]):
    """Hands the rows' unconstrained values to a ``row_solver``, and adds its answer to the moves.

    It also watches the limits that no move reaches. Every start is cold, so ``forget`` does nothing.
    """

    @abstractmethod
    def row_solver(self) -> RowSolverUnit:
        """The hardware of ``plan.solver``."""

    def solve(self, m: Module) -> None:
        plan, front, count = self.plan, self.front, len(self.plan.solver)
        m.submodules.solver = solver = self.row_solver()
        m.d.comb += [self.done.eq(solver.done), self.iterations.eq(solver.iterations)]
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
        free_moves = front.result[count + len(plan.watched) :]
        for move, free, change in zip(self.moves, free_moves, solver.changes, strict=True):
            m.d.comb += move.eq(add(free, change))

        with m.If(conflict):
            m.d.comb += self.status.eq(Status.INFEASIBLE)
        with m.Elif(beyond):
            m.d.comb += self.status.eq(Status.RANGE)
        with m.Else():
            m.d.comb += self.status.eq(Mux(solver.status == Status.OPTIMAL, gives_way, solver.status))


class ActiveSetUnit(DirectUnit):
    """Solves the QP by the active-set method, behind a front product."""

    def row_solver(self) -> RowSolverUnit:
        return active_set_solver(self.plan.solver, self.bank, self.constants)


def active_set_unit(
    plan: PivotEngine | DirectEngine[Any], bank: MultiplierBank, constants: Constants
) -> EnginePorts[Any]:
    """The engine of either form of the active-set method."""
    if isinstance(plan, PivotEngine):
        return PivotEngineUnit(plan, bank, constants)
    return ActiveSetUnit(plan, bank, constants)
