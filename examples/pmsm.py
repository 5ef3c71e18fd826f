"""The nonlinear motor of pmsm.toml, under the speed loop that asks it for torque.

The motor is a Technosoft MBE.300.E500. The friction, the speed loop's gains and the profile are ours.
"""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.spec import Spec

RESISTANCE, INDUCTANCE, FLUX, INERTIA, FRICTION = 4.305, 3.565e-3, 24.53e-3, 11e-7, 2.8e-6
TORQUE_CONSTANT = 1.5 * FLUX
SPEED_EVERY = 4  # samples
GAIN, INTEGRAL_TIME, MOST_TORQUE = 3e-4, 15e-3, 0.04  # it may ask for more than the current limit allows
SPEEDS = {0.003: 300.0, 0.045: 460.0, 0.125: -200.0}  # rad/s, from each time on
LOADS = {0.085: 0.012}  # N m
SUBSTEPS = 10


def held(values: dict[float, float], time: float) -> float:
    return next((value for start, value in reversed(values.items()) if time >= start), 0.0)


class Drive:
    def __init__(self, spec: Spec) -> None:
        self.period, self.sample = spec.sample_time, 0
        self.state = np.zeros(3)  # id, iq, speed
        self.voltage = self.torque = self.integral = 0.0

    @property
    def time(self) -> float:
        return self.sample * self.period

    def measure(self) -> list[float]:
        direct, quadrature, speed = self.state
        return [direct, TORQUE_CONSTANT * quadrature, speed]

    def setpoint(self, w: Floats) -> list[float]:
        if self.sample % SPEED_EVERY == 0:
            push = GAIN * (held(SPEEDS, self.time) - self.state[2])
            self.torque = float(np.clip(push + self.integral, -MOST_TORQUE, MOST_TORQUE))
            if abs(self.torque) < MOST_TORQUE:
                self.integral += push * SPEED_EVERY * self.period / INTEGRAL_TIME
        return [w[0], self.torque]

    def signals(self) -> dict[str, float]:
        return {
            "speed": self.state[2],
            "speed_wanted": held(SPEEDS, self.time),
            "current": float(np.hypot(*self.state[:2])),
            "voltage": self.voltage,
        }

    def advance(self, u: Floats) -> None:
        load, step = held(LOADS, self.time), self.period / SUBSTEPS

        def slope(state: Floats) -> Floats:
            direct, quadrature, speed = state
            return np.array(
                [
                    (u[0] - RESISTANCE * direct) / INDUCTANCE + speed * quadrature,
                    (u[1] - RESISTANCE * quadrature - FLUX * speed) / INDUCTANCE - speed * direct,
                    (TORQUE_CONSTANT * quadrature - FRICTION * speed - load) / INERTIA,
                ]
            )

        for _ in range(SUBSTEPS):  # the midpoint rule
            self.state = self.state + step * slope(self.state + step / 2 * slope(self.state))
        self.sample, self.voltage = self.sample + 1, float(np.hypot(*u))


plant = Drive
