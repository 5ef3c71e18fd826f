"""The trip that a board would latch in a run with ``[io]``."""

import numpy as np

from gpcforge.core.loop import BAD_STATUSES
from gpcforge.spec import Spec
from gpcforge.spec.io import adc_resolution, sensor_names
from gpcforge_sim.loop.closed import Sample


class TripWatch:
    """``trip`` tells of the first, or is None."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._bad = spec, 0
        self.trip: str | None = None

    def add(self, sample: Sample) -> None:
        self._bad = self._bad + 1 if sample.status in BAD_STATUSES else 0
        if self._spec.io and self._bad == self._spec.io.bad_statuses and not self.trip:
            self.trip = f"{self._spec.source}: {self._cause(sample)}"

    def _cause(self, sample: Sample) -> str:
        trips, names = (
            f"a board trips at sample {sample.k}, after {self._bad} in a row",
            sensor_names(self._spec),
        )
        values = np.array([sample.others[it] if it[0] == "d" else sample.y[int(it[1:]) - 1] for it in names])
        if (adc := adc_resolution(self._spec)) and (railed := adc.at_an_end(values)).any():
            return (
                f"io.adc.span: {trips} with a bad status: {names[railed.argmax()]} is "
                f"{values[railed.argmax()]:.4g}, and its converter gives an end code, past which the "
                "controller sees nothing. Widen the span."
            )
        return (
            f"io.bad_statuses: {trips} that are capped, infeasible or out of range. Remove their cause, or "
            "raise this number."
        )
