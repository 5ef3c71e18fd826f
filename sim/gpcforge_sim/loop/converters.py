"""What ``[io]`` puts between a simulated plant and its controller."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.spec import Spec
from gpcforge.spec.io import adc_resolution, pwm_resolution, sensor_places


class Converters:
    """Where the spec has no converter, a signal passes as it is."""

    def __init__(self, spec: Spec) -> None:
        self._adc, self.pwm, self._sensors = adc_resolution(spec), pwm_resolution(spec), sensor_places(spec)

    def read(self, y: Floats, extras: Floats) -> tuple[Floats, Floats, bool]:
        """The controller's measurements, the outputs for the trace, and whether a code is an end code."""
        seen, adc, sensors = np.concatenate([y, extras]), self._adc, self._sensors
        if adc is None:
            return seen, y, False
        true, seen[sensors] = seen[sensors], adc.rounded(seen[sensors])
        # The trace goes on past a converter's span, so that a loop that it has lost is seen to run away.
        beyond = np.abs(true - seen[sensors]) > np.abs(adc.step)
        shown = np.where(np.isin(np.arange(len(y)), sensors[beyond]), y, seen[: len(y)])
        return seen, shown, bool(adc.at_an_end(true).any())

    def applied(self, u: Floats) -> Floats:
        return self.pwm.rounded(u) if self.pwm else u
