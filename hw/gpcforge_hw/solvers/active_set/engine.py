"""A front product, then a solver of its rows.

Its model is ``gpcforge.solvers.active_set.engine.DirectEngine``.
"""

from abc import abstractmethod
from typing import Any

from amaranth.hdl import Cat, Module

from gpcforge.solvers.active_set.engine import DirectEngine
from gpcforge.solvers.active_set.orthogonal.engine import OrthogonalEngine
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import delayed, fits, outside
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.active_set.orthogonal.engine import OrthogonalEngineUnit
from gpcforge_hw.solvers.active_set.row_solver import RowSolverUnit, conclude
from gpcforge_hw.solvers.active_set.table import SetTableUnit
from gpcforge_hw.solvers.unit import EnginePorts, EngineUnit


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
        values, watched = front.result[:count], front.result[count : count + len(plan.watched)]
        m.d.comb += solver.start.eq(front.done)
        m.d.comb += [port.eq(value) for port, value in zip(solver.constraint_values, values, strict=True)]
        broken = [outside(value, *ends) for value, ends in zip(watched, plan.watched.tolist(), strict=True)]
        flags = {
            "hard_broken": Cat(flag for flag, hard in zip(broken, plan.hard, strict=True) if hard),
            "beyond": Cat(~fits(value, plan.solver.width) for value in values),
            "gives_way": Cat(broken),
        }
        free_moves = front.result[count + len(plan.watched) :]
        conclude(m, self, solver, free_moves, *(delayed(m, name, it.any()) for name, it in flags.items()))


class TableEngineUnit(DirectUnit):
    """Solves the QP from a table of its active sets."""

    def row_solver(self) -> RowSolverUnit:
        return SetTableUnit(self.plan.solver, self.bank, self.constants)


def active_set_unit(plan: DirectEngine[Any], bank: MultiplierBank, constants: Constants) -> EnginePorts[Any]:
    """The engine of either form of the active-set method."""
    if isinstance(plan, OrthogonalEngine):
        return OrthogonalEngineUnit(plan, bank, constants)
    return TableEngineUnit(plan, bank, constants)
