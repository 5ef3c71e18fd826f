"""What a simulated loop did to its plant, whichever back end made the moves."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from gpcforge.analysis import analyse, instability, stability_warnings
from gpcforge.core.design import Design
from gpcforge.errors import DesignError
from gpcforge.qp.problem import ParametricQP
from gpcforge.spec import Spec
from gpcforge_cli.results.bode import frequency_figures
from gpcforge_cli.results.excursions import Excursions
from gpcforge_cli.results.margins import with_margins
from gpcforge_cli.results.outcome import Outcome
from gpcforge_cli.results.standalone import IoWatch
from gpcforge_cli.results.tuning import TuningFigures
from gpcforge_sim.loop.closed import Sample

_SATURATION = (
    "The likely cause is that the limits leave too little room to hold the plant: widen limits.u or "
    "limits.du, ask for smaller steps, or lengthen the horizons. Check too that the model is near the true "
    "plant."
)


class LoopReview:
    """Analyses the loop, watches its run, and adds both to the outcome."""

    def __init__(self, spec: Spec, qp: ParametricQP, design: Design | None) -> None:
        self._spec, self._excursions = spec, Excursions(spec)
        self._loops = analyse(spec, qp, design.datapath if design else None)
        self._io = IoWatch(spec)
        self.tuning = TuningFigures(spec, qp.signals)
        self.stable = self._loops[-1].stable
        self.warnings = stability_warnings(spec, self._loops)

    def watched(self, samples: Iterable[Sample]) -> Iterator[Sample]:
        try:
            for sample in samples:
                self._excursions.add(sample)
                self._io.add(sample)
                self.tuning.add(sample)
                yield sample
        except DesignError as error:
            if self.stable:
                raise
            # Such a run has no report to carry the warning.
            raise DesignError(f"{error} {self._cause()}") from error

    def added_to(self, outcome: Outcome) -> Outcome:
        warnings, failures = (*outcome.warnings, *self.warnings, *self._io.warnings()), outcome.failures
        if sign := self._excursions.runaway(stable=self.stable):
            failures = (f"{self._spec.source}: the loop ran away: {sign}. {self._cause()}", *failures)
        else:
            warnings = (*warnings, *self._excursions.warnings())
        summary = outcome.summary | {"warnings": list(warnings), "failures": list(failures)}
        summary["frequency_response"] = frequency_figures(self._loops[-1].response, self._spec.sample_time)
        outcome = replace(outcome, summary=summary, warnings=warnings, failures=failures)
        return with_margins(self.tuning.added_to(outcome), self._loops)

    def _cause(self) -> str:
        return _SATURATION if self.stable else f"The {instability(self._spec, self._loops)}"
