"""The explicit solver, as the registry names it."""

from dataclasses import replace

from gpcforge.core.design import Design
from gpcforge.fixed.resources import Resources
from gpcforge.solvers.active_set.certificate import prove_paths
from gpcforge.solvers.active_set.engine import DirectEngine
from gpcforge.solvers.active_set.unit_rows import UnitRows, unit_rows
from gpcforge.solvers.explicit.design import explicit
from gpcforge.solvers.explicit.model import Explicit
from gpcforge.solvers.explicit.records import EXPLICIT_RECORDS
from gpcforge.solvers.explicit.size import explicit_size
from gpcforge.solvers.protocol import Candidate, Setting, Solver
from gpcforge.worst_case.budget import Budget
from gpcforge.worst_case.proof import Proof
from gpcforge.worst_case.region import Region

_COMPLETE = "The stored regions hold every feasible input. One that none holds is not `optimal`."


class Enumeration(Solver[UnitRows, DirectEngine[Explicit]]):
    """Looks up the region that holds the sample, and applies its law."""

    records = EXPLICIT_RECORDS

    def precondition(self, setting: Setting) -> UnitRows:
        return unit_rows(setting.qp)

    def quantise(self, setting: Setting, prepared: UnitRows) -> Candidate:
        return explicit(setting, prepared)

    def size(self, engine: DirectEngine[Explicit]) -> Resources:
        return explicit_size(engine.solver)

    def prove(
        self, design: Design, engine: DirectEngine[Explicit], region: Region, budget: Budget, *, seen: int
    ) -> Proof:
        plan, front = engine.solver, engine.front.schedule.delay
        stored = front + plan.hit_cycles
        if plan.online is None:
            return Proof(stored, assumptions=(_COMPLETE,))
        # As if no region were stored. If the slowest paths are, no witness reaches this, and it is a bound.
        before, seen = front + plan.search_delay, seen if seen > stored else 0
        online = prove_paths(design, plan.online, region, budget, before=before, seen=seen)
        return replace(online, cycles=max(online.cycles, stored))


EXPLICIT = Enumeration()
