"""The loop of servo.toml: K (s + z) before 34.2 / (s (s + 2.23) (s + 5)), after a unit step."""

from gpcforge.arrays import Floats

TERMINAL_WEIGHT = 1000

initial_state = [0, 0, 0]  # the position, the speed, and the state of (s + z) / (s + 5)


def dynamics(t: float, x: Floats, u: Floats) -> list[float]:
    error, gain, zero = 1 - x[0], u[0], u[1]
    return [x[1], 34.2 * gain * (error + x[2]) - 2.23 * x[1], (zero - 5) * error - 5 * x[2]]


def running_cost(t: float, x: Floats, u: Floats) -> float:
    return (1 - x[0]) ** 2


def terminal_cost(x: Floats) -> float:
    return TERMINAL_WEIGHT * ((1 - x[0]) ** 2 + x[1] ** 2)


def outputs(x: Floats) -> float:
    return x[0]
