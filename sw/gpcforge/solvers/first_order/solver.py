"""What GPAD, FAMA and ADMM have in common as solvers."""

from dataclasses import dataclass
from typing import Any

from gpcforge.core.design import Datapath, Design
from gpcforge.core.record import Record
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.predictor import Predictor
from gpcforge.fixed.resources import Resources
from gpcforge.solvers.first_order import loadable
from gpcforge.solvers.first_order.design import preconditioned, quantised_candidate
from gpcforge.solvers.first_order.engine import DECISION_DELAY, FirstOrderEngine
from gpcforge.solvers.first_order.lanes import LanesEngine
from gpcforge.solvers.first_order.records import first_order_records
from gpcforge.solvers.first_order.recurrence import Recurrence
from gpcforge.solvers.first_order.size import factored_size, lanes_size, rows_size
from gpcforge.solvers.protocol import Candidate, Setting, Solver
from gpcforge.solvers.published.bounds import published_bounds
from gpcforge.worst_case.budget import Budget
from gpcforge.worst_case.proof import Proof
from gpcforge.worst_case.region import Region


@dataclass(frozen=True)
class FirstOrder(Solver[Recurrence, FirstOrderEngine]):
    """Runs one kind of ``Recurrence`` until its residual is small."""

    recurrence: type[Recurrence]

    loadable = True

    @property
    def records(self) -> tuple[Record, ...]:
        return first_order_records(self.recurrence.integer_rows)

    def precondition(self, setting: Setting) -> Recurrence:
        return preconditioned(setting, self.recurrence)

    def quantise(self, setting: Setting, prepared: Recurrence) -> Candidate:
        return quantised_candidate(setting, prepared)

    def size(self, engine: FirstOrderEngine) -> Resources:
        if isinstance(engine, LanesEngine):
            return lanes_size(engine)
        return rows_size(engine.rows, engine.last.widths, engine.front.loadable) + factored_size(
            engine.stages
        )

    def prove(
        self, design: Design, engine: FirstOrderEngine, region: Region, budget: Budget, *, seen: int
    ) -> Proof:
        if len(engine.rows):
            return super().prove(design, engine, region, budget, seen=seen)
        return Proof(engine.front.schedule.delay + DECISION_DELAY)

    def published_bounds(
        self, design: Design, region: Region, budget: Budget, draws: int
    ) -> dict[str, Any] | None:
        return None if design.solver == "admm" else published_bounds(design, region, budget, draws)

    def frame(
        self, engine: FirstOrderEngine, predictor: Predictor, multipliers: int, built: Datapath | None
    ) -> tuple[Engine, Predictor]:
        if built is None:
            return loadable.fit_frame(engine, predictor, loadable.make_frame(engine, predictor, multipliers))
        assert isinstance(built.engine, FirstOrderEngine)
        return loadable.fit_frame(engine, predictor, (built.engine, built.predictor))
