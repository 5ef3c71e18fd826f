"""The published solvers, as the registry names them. Nothing is tuned for them."""

from dataclasses import dataclass
from typing import Any

from gpcforge.core.design import Design
from gpcforge.core.record import Record
from gpcforge.fixed.resources import Resources
from gpcforge.solvers.protocol import Candidate, Setting, Solver
from gpcforge.solvers.published.admm import PublishedADMM
from gpcforge.solvers.published.bounds import published_bounds
from gpcforge.solvers.published.constants import Constants, constants_of
from gpcforge.solvers.published.engine import PublishedEngine
from gpcforge.solvers.published.fama import PublishedFAMA
from gpcforge.solvers.published.gpad import PublishedGPAD
from gpcforge.solvers.published.listings import MAX_ITERATIONS
from gpcforge.solvers.published.quantise import published_engine
from gpcforge.solvers.published.size import published_size
from gpcforge.solvers.published.words import WordFormat
from gpcforge.spec.variant import word_format
from gpcforge.worst_case.budget import Budget
from gpcforge.worst_case.region import Region

_KEYS = (
    "front cycle_cap words limits sides bounds sources adjoint invert rows restore applied move_shifts "
    "factors momentum thresholds lanes iteration_cap"
)
_CHECKED = 300  # samples of random loops; a check serves only the warnings and the sample time


@dataclass(frozen=True)
class Published(Solver[Constants, PublishedEngine]):
    """Runs one listing, from a cold start, until its own test passes."""

    kind: type[PublishedEngine]

    @property
    def records(self) -> tuple[Record, ...]:
        return (
            Record(f"{self.kind.name}.published", self.kind, _KEYS),
            Record("published.words", WordFormat, "width fraction"),
        )

    def precondition(self, setting: Setting) -> Constants:
        return constants_of(self.kind.name, setting.qp, setting.solver, _cap(setting))

    def quantise(self, setting: Setting, prepared: Constants) -> Candidate:
        words = WordFormat(*word_format(setting.hardware))
        engine, offsets = published_engine(self.kind, prepared, words, setting, _cap(setting))
        report = {
            "word_lengths": {"operand": words.width, "coefficient": words.width, "fraction": words.fraction},
            "iteration_cycles": engine.period,
            "optimal_rests_on": "published test",
        }
        checked = setting.check(engine, offsets, slice(min(setting.loop_count or _CHECKED, _CHECKED)))
        return Candidate(engine, offsets, checked, report)

    def size(self, engine: PublishedEngine) -> Resources:
        return published_size(engine)

    def published_bounds(
        self, design: Design, region: Region, budget: Budget, draws: int
    ) -> dict[str, Any] | None:
        return published_bounds(design, region, budget, draws)


def _cap(setting: Setting) -> int:
    return setting.solver.max_iterations or MAX_ITERATIONS


GPAD, FAMA, ADMM = (Published(kind) for kind in (PublishedGPAD, PublishedFAMA, PublishedADMM))
