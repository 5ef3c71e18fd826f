"""The active-set solver, as the registry names it."""

from gpcforge.core.design import Datapath, Design
from gpcforge.fixed.predictor import Predictor
from gpcforge.fixed.resources import Resources
from gpcforge.solvers.active_set.certificate import prove_paths
from gpcforge.solvers.active_set.design import active_set
from gpcforge.solvers.active_set.engine import DirectEngine
from gpcforge.solvers.active_set.orthogonal.engine import OrthogonalEngine
from gpcforge.solvers.active_set.orthogonal.loadable import framed
from gpcforge.solvers.active_set.orthogonal.size import engine_size
from gpcforge.solvers.active_set.records import ACTIVE_SET_RECORDS
from gpcforge.solvers.active_set.table.model import SetTable
from gpcforge.solvers.active_set.table.size import table_solver_size
from gpcforge.solvers.active_set.unit_rows import UnitRows, unit_rows
from gpcforge.solvers.protocol import Candidate, Setting, Solver
from gpcforge.worst_case.budget import Budget
from gpcforge.worst_case.proof import Proof
from gpcforge.worst_case.region import Region

Either = DirectEngine[SetTable] | OrthogonalEngine


class ActiveSet(Solver[UnitRows, Either]):
    """Changes the working set until it is the optimal one."""

    records = ACTIVE_SET_RECORDS
    loadable = True

    def precondition(self, setting: Setting) -> UnitRows:
        return unit_rows(setting.qp)

    def quantise(self, setting: Setting, prepared: UnitRows) -> Candidate:
        return active_set(setting, prepared)

    def size(self, engine: Either) -> Resources:
        if isinstance(engine, OrthogonalEngine):
            return engine_size(engine)
        return table_solver_size(engine.solver) + Resources(multipliers=engine.solver.multipliers)

    def prove(self, design: Design, engine: Either, region: Region, budget: Budget, *, seen: int) -> Proof:
        return prove_paths(design, engine.solver, region, budget, before=engine.front_cycles, seen=seen)

    def frame(
        self, engine: Either, predictor: Predictor, multipliers: int, built: Datapath | None
    ) -> tuple[OrthogonalEngine, Predictor]:
        assert isinstance(engine, OrthogonalEngine)
        return framed(engine, predictor, built)


ACTIVE_SET = ActiveSet()
