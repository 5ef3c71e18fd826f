"""What a run shows of ``[io]``: a trip that a board would latch, and a converter at the end of its span."""

import numpy as np

from gpcforge.core.loop import BAD_STATUSES
from gpcforge.spec import Spec
from gpcforge.spec.io import adc_resolution, sensor_names
from gpcforge.spec.values import per_channel
from gpcforge_sim.loop.closed import Sample


class IoWatch:
    """Gathers a warning of each kind, at the first sample that calls for it."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._adc, self._sensors = spec, adc_resolution(spec), sensor_names(spec)
        self._rests = self._by_sensor(per_channel(spec.plant.y0, spec.outputs).tolist(), self._rest_of_d())
        self._bad = 0
        self._found: dict[str, str] = {}

    def add(self, sample: Sample) -> None:
        if (io := self._spec.io) is None:
            return
        self._bad = self._bad + 1 if sample.status in BAD_STATUSES else 0
        if self._bad == io.bad_statuses:
            self._found.setdefault(
                "io.bad_statuses",
                f"{self._bad} samples in a row up to sample {sample.k} are capped, infeasible or out of "
                "range, at which a board trips; remove their cause, or raise this number",
            )
        if adc := self._adc:
            values = self._by_sensor(sample.y.tolist(), sample.others)
            codes, rests = (np.rint((it - adc.low) / adc.step) for it in (values, self._rests))
            # An end of the span is no surprise where the plant rests at it.
            for sensor in np.flatnonzero(((codes <= 0) | (codes >= adc.top)) & (codes != rests)):
                self._found.setdefault(
                    "io.adc.span",
                    f"{self._sensors[sensor]} reaches {values[sensor]:.4g} at sample {sample.k}, and the "
                    "controller sees nothing past the end of its converter's span; widen the span",
                )

    def warnings(self) -> list[str]:
        return [f"{self._spec.source}: {key}: {text}" for key, text in self._found.items()]

    def _rest_of_d(self) -> dict[str, float]:
        plant = self._spec.plant
        return {f"d{n}": d for n, d in enumerate(per_channel(plant.d0, plant.measured).tolist(), 1)}

    def _by_sensor(self, y: list[float], others: dict[str, float]) -> np.ndarray:
        return np.array([others[it] if it[0] == "d" else y[int(it[1:]) - 1] for it in self._sensors])
