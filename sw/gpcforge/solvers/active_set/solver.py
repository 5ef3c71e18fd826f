"""The active-set solver, as the registry names it."""

from gpcforge.core.design import Design
from gpcforge.fixed.resources import Resources
from gpcforge.solvers.active_set.certificate import prove_paths
from gpcforge.solvers.active_set.design import active_set
from gpcforge.solvers.active_set.engine import DirectEngine, RowSolver
from gpcforge.solvers.active_set.records import ACTIVE_SET_RECORDS
from gpcforge.solvers.active_set.size import row_solver_size
from gpcforge.solvers.active_set.unit_rows import UnitRows, unit_rows
from gpcforge.solvers.protocol import Candidate, Setting, Solver
from gpcforge.worst_case.budget import Budget
from gpcforge.worst_case.proof import Proof


class ActiveSet(Solver[UnitRows, DirectEngine[RowSolver]]):
    """Changes the working set until it is the optimal one."""

    records = ACTIVE_SET_RECORDS

    def precondition(self, setting: Setting) -> UnitRows:
        return unit_rows(setting.qp)

    def quantise(self, setting: Setting, prepared: UnitRows) -> Candidate:
        return active_set(setting, prepared)

    def size(self, engine: DirectEngine[RowSolver]) -> Resources:
        return row_solver_size(engine.solver)

    def prove(self, design: Design, engine: DirectEngine[RowSolver], budget: Budget, *, seen: int) -> Proof:
        front = engine.front.schedule.delay
        return prove_paths(design, engine.solver, budget, before=front, seen=seen)


ACTIVE_SET = ActiveSet()
