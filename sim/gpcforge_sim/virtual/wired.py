"""The scenario's plant on a virtual board's converter and PWM pins."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gpcforge.core.design import Design
from gpcforge.design.loop_timing import duty_delay
from gpcforge.spec import scenario_signals
from gpcforge.spec.io import CONVERTER_BITS, adc_resolution, pwm_resolution, sensor_places
from gpcforge_sim.loop.process import true_process


class WiredPlant:
    """It waits in its initial state for the loop's first sample, as the plant on the chip does."""

    _k: int
    _moved: bool

    def __init__(self, design: Design, *, run_script: bool) -> None:
        spec = design.spec
        self._late, self._run_script = duty_delay(spec, design), run_script
        # The computation delay is the board's own here, so the plant must not add it again.
        prompt = spec.controller.model_copy(update={"computation_delay": False})
        self._spec, self._scenario = spec.model_copy(update={"controller": prompt}), scenario_signals(spec)
        if spec.controller.computation_delay:  # in a simulation, a load on an input is delayed with it
            loads = np.pad(self._scenario.input_disturbance, ((1, 0), (0, 0)))[:-1]
            self._scenario = replace(self._scenario, input_disturbance=loads)
        adc, pwm = adc_resolution(spec), pwm_resolution(spec)
        assert adc and pwm
        self._adc, self._pwm, self._places = adc, pwm, sensor_places(spec)
        self._rewind()

    def convert(self, begun: bool, widths: Sequence[int]) -> list[int]:
        """Each converter's 12-bit code, after a sample whose last pulses had these ``widths``."""
        if begun:
            self._process.advance(self._k, self._pwm.values(np.array(widths)))
            self._k, self._moved = min(self._k + 1, len(self._scenario.noise) - 1), True
            self._codes = self._measure()
        elif self._moved:
            self._rewind()
        return self._codes

    def _rewind(self) -> None:
        self._process = true_process(
            self._spec, self._scenario, None, late=self._late, run_script=self._run_script
        )
        self._k, self._moved = 0, False
        self._codes = self._measure()

    def _measure(self) -> list[int]:
        y, extras = self._process.measure(self._k)
        y = y + self._scenario.output_disturbance[self._k] + self._scenario.noise[self._k]
        codes = self._adc.codes(np.r_[y, extras][self._places])
        return (codes << (CONVERTER_BITS - self._adc.top.bit_length())).tolist()
