"""What a simulated loop did to its plant, whichever back end made the moves."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from gpcforge.analysis import analyse, instability, margin_warnings
from gpcforge.core.design import Design
from gpcforge.errors import DesignError
from gpcforge.qp.problem import ParametricQP
from gpcforge.spec import Spec
from gpcforge_cli.results.bode import frequency_figures
from gpcforge_cli.results.excursions import Excursions
from gpcforge_cli.results.margins import with_margins
from gpcforge_cli.results.noise import noise_failures, noise_row
from gpcforge_cli.results.oscillation import OscillationWatch, Twin
from gpcforge_cli.results.outcome import Outcome, with_messages
from gpcforge_cli.results.standalone import TripWatch
from gpcforge_cli.results.stretches import Stretches
from gpcforge_cli.results.true_limits import broken_limit
from gpcforge_cli.results.tuning import TuningFigures
from gpcforge_sim.loop.closed import Sample

_SATURATION = (
    "The likely cause is that the limits leave too little room to hold the plant: widen limits.u or "
    "limits.du, ask for smaller steps, or lengthen the horizons. Check too that the model is near the true "
    "plant, and that [ranges] holds what the signals must do."
)


class LoopReview:
    """Analyses the loop, watches its run, and adds both to the outcome. A loop that fails to control fails.

    Parameters
    ----------
    linear : the plant is the scenario's, which is linear unless it is a script.
    twin : as for ``OscillationWatch``.
    """

    def __init__(
        self,
        spec: Spec,
        qp: ParametricQP,
        design: Design | None,
        *,
        linear: bool = True,
        twin: Twin | None = None,
    ) -> None:
        self._spec, self._signals, self._linear = spec, qp.signals, linear and spec.scenario.code is None
        self._loops = analyse(spec, qp, design)
        self._unstable = instability(spec, qp, self._loops)
        self._excursions, self._trips = Excursions(spec), TripWatch(spec)
        self._stretches, self._oscillation = (
            Stretches(spec, qp.signals),
            OscillationWatch(spec, qp.signals, twin),
        )
        self._broken_limit: str | None = None
        self.tuning = TuningFigures(spec, qp.signals)
        self.stable = not self._unstable

    def watched(self, samples: Iterable[Sample]) -> Iterator[Sample]:
        try:
            for sample in samples:
                for watch in (self._excursions, self._trips, self.tuning):
                    watch.add(sample)
                if self.stable and (window := self._stretches.add(sample)):
                    self._oscillation.look(window)
                    self._broken_limit = self._broken_limit or broken_limit(window)
                yield sample
        except DesignError as error:
            if self.stable:
                raise
            # Such a run has no report to carry the cause.
            raise DesignError(f"{error} The {self._unstable}") from error

    def verdict(self) -> tuple[list[str], list[str]]:
        """The failures and the warnings. Where one failure brings others with it, only that one is named."""
        spec, loop, trip = self._spec, self._loops[-1], [self._trips.trip] if self._trips.trip else []
        if sign := self._excursions.runaway():
            cause = f"The {self._unstable}" if self._unstable else next(self._noise(), _SATURATION)
            return [
                f"{spec.source}: the loop ran away: {sign}. {cause.removeprefix(f'{spec.source}: ')}",
                *trip,
            ], []
        if self._unstable:
            return [f"{spec.source}: the {self._unstable}", *trip], self._excursions.warnings()
        failures, warnings = (
            ([noise], []) if (noise := next(self._noise(), None)) else self._oscillation.verdict()
        )
        failures += [self._broken_limit] if self._broken_limit else []
        return failures + trip, [*margin_warnings(spec, loop), *warnings, *self._excursions.warnings()]

    def added_to(self, outcome: Outcome) -> Outcome:
        loop, (failures, warnings) = self._loops[-1], self.verdict()
        outcome = with_messages(outcome, (*outcome.warnings, *warnings), (*failures, *outcome.failures))
        response = {"frequency_response": frequency_figures(loop.response, self._spec.sample_time)}
        outcome = self.tuning.added_to(replace(outcome, summary=outcome.summary | response))
        outcome = with_margins(outcome, self._loops, linear=self._linear)
        gains = [noise_row(self._spec, loop, np.ptp(self._signals.w_range, axis=1))] if loop.stable else []
        return replace(outcome, report=(*outcome.report, *gains))

    def _noise(self) -> Iterator[str]:
        return noise_failures(self._stretches.latest(), self._loops[-1], noise_known=self._linear)
