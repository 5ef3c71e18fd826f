"""The explicit solver, as the registry names it."""

from gpcforge.core.design import Design
from gpcforge.fixed.resources import Resources
from gpcforge.solvers.active_set.certificate import Shortcut, prove_paths
from gpcforge.solvers.active_set.engine import DirectEngine
from gpcforge.solvers.active_set.solver import ACTIVE_SET
from gpcforge.solvers.active_set.unit_rows import UnitRows, unit_rows
from gpcforge.solvers.explicit.design import explicit
from gpcforge.solvers.explicit.model import Explicit
from gpcforge.solvers.explicit.race import Race
from gpcforge.solvers.explicit.records import EXPLICIT_RECORDS
from gpcforge.solvers.explicit.size import explicit_size
from gpcforge.solvers.protocol import Candidate, Setting, Solver
from gpcforge.worst_case.budget import Budget
from gpcforge.worst_case.proof import Proof
from gpcforge.worst_case.region import Region

Either = DirectEngine[Explicit] | Race  # a complete enumeration, or a partial one

_COMPLETE = "The stored regions hold every feasible input. One that none holds is not `optimal`."


class Enumeration(Solver[UnitRows, Either]):
    """Looks up the region that holds the sample, and applies its law."""

    records = EXPLICIT_RECORDS

    def precondition(self, setting: Setting) -> UnitRows:
        return unit_rows(setting.qp)

    def quantise(self, setting: Setting, prepared: UnitRows) -> Candidate:
        return explicit(setting, prepared)

    def size(self, engine: Either) -> Resources:
        if isinstance(engine, Race):
            return explicit_size(engine.stored.solver) + ACTIVE_SET.size(engine.online)
        return explicit_size(engine.solver)

    def prove(self, design: Design, engine: Either, region: Region, budget: Budget, *, seen: int) -> Proof:
        if isinstance(engine, Race):
            online, plan = engine.online, engine.stored.solver
            shortcut = Shortcut(engine.hit_cycles, lambda values: plan.interiors(values[engine.coordinates]))
            return prove_paths(
                design,
                online.solver,
                region,
                budget,
                before=online.front_cycles,
                seen=seen,
                shortcut=shortcut,
            )
        return Proof(engine.latency_bound, assumptions=(_COMPLETE,))


EXPLICIT = Enumeration()
