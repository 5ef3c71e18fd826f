"""The inverter of load-step.toml, with what a meter on its 220 V, 60 Hz grid would show."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.spec import Spec

PEAK_VOLTAGE, FREQUENCY = 179.6, 60.0  # of a phase


def metered(direct: float, quadrature: float, time: float) -> dict[str, float]:
    angles = 2 * np.pi * (FREQUENCY * time - np.arange(3) / 3)
    phases = direct * np.cos(angles) - quadrature * np.sin(angles)
    return dict(zip(("ia", "ib", "ic"), phases.tolist(), strict=True)) | {
        "active_power": 1.5 * PEAK_VOLTAGE * direct,
        "reactive_power": -1.5 * PEAK_VOLTAGE * quadrature,
    }


class Grid:
    """The spec's transfer matrix, whose denominator is two degrees above its numerators."""

    def __init__(self, spec: Spec) -> None:
        self.num, self.den = np.array(spec.plant.num), np.array(spec.plant.den)
        self.period, self.sample, self.u0 = spec.sample_time, 0, np.array(spec.plant.u0)
        self.currents, self.voltages = np.zeros((2, 2, len(self.den) - 1))  # the newest first

    def measure(self) -> Floats:
        return self.currents[:, 0]

    def signals(self) -> dict[str, float]:
        direct, quadrature = self.measure().tolist()
        return metered(direct, quadrature, self.sample * self.period)

    def advance(self, u: Floats) -> None:
        self.voltages = np.column_stack([u - self.u0, self.voltages[:, :-1]])
        newest = np.einsum("oik,ik->o", self.num, self.voltages[:, 1:]) - self.currents @ self.den[1:]
        self.currents, self.sample = np.column_stack([newest, self.currents[:, :-1]]), self.sample + 1


plant = Grid
