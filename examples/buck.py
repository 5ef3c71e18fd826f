"""The converter of buck.toml with its PI loop, stepped at the loop's own rate. A twin runs with no governor.

The converter is a TI PTD08A010WAD, as an averaged model.
"""

import numpy as np
from scipy.linalg import expm

from gpcforge.arrays import Floats
from gpcforge.spec import Spec

SUPPLY, INDUCTANCE, CAPACITANCE, LOSS, LOAD = 9.0, 0.9e-6, 470e-6, 5.8e-3, 1.0
PROPORTIONAL, INTEGRAL, PERIOD = 0.0195, 350.0, 2.5e-6
# From the current, the voltage and the duty to the next current and voltage.
CIRCUIT = expm(
    PERIOD
    * np.array(
        [
            [-LOSS / INDUCTANCE, -1 / INDUCTANCE, SUPPLY / INDUCTANCE],
            [1 / CAPACITANCE, -1 / (LOAD * CAPACITANCE), 0],
            [0, 0, 0],
        ]
    )
)[:2]


class Converter:
    """At rest at ``voltage`` to begin with."""

    def __init__(self, voltage: float) -> None:
        self.voltage, self.current = voltage, voltage / LOAD
        self.integral = (voltage + LOSS * self.current) / SUPPLY

    def step(self, reference: float) -> float:
        """One period of the PI loop. Returns the current."""
        error = reference - self.voltage
        self.integral += INTEGRAL * PERIOD * error
        duty = np.clip(self.integral + PROPORTIONAL * error, 0, 1)
        self.current, self.voltage = CIRCUIT @ [self.current, self.voltage, duty]
        return self.current


class Governed:
    def __init__(self, spec: Spec) -> None:
        self.wanted = float(np.mean(spec.plant.y0 or 0))
        self.converter, self.alone = Converter(self.wanted), Converter(self.wanted)
        self.periods, self.peak = round(spec.sample_time / PERIOD), self.converter.current

    def measure(self) -> float:
        return self.converter.voltage

    def setpoint(self, w: Floats) -> Floats:
        self.wanted = w[0]
        return w

    def signals(self) -> dict[str, float]:
        """The current is the furthest from zero since the last sample."""
        return {"current": self.peak, "voltage": self.converter.voltage, "voltage_alone": self.alone.voltage}

    def advance(self, u: Floats) -> None:
        self.peak = max((self.converter.step(u[0]) for _ in range(self.periods)), key=abs)
        for _ in range(self.periods):
            self.alone.step(self.wanted)


plant = Governed
