"""A converter under cascaded voltage and current PI loops, which see only the estimated current."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from gpcforge.observer.converter import averaged
from gpcforge.observer.design import FULL_DUTY
from gpcforge.observer.floating import CurrentEstimate, FloatObserver
from gpcforge.observer.spec import Gains, Loops, ObserverScenario, ObserverSpec, ScenarioStep
from gpcforge.spec.messages import refusal
from gpcforge_sim.loop.closed import Sample

# What a trace holds after the usual columns, where ``w1`` and ``y1`` are voltages and ``u1`` is the duty.
SIGNALS = (
    "current",
    "current_estimate",
    "current_setpoint",
    "estimation_error",
    "residual",
    "load",
    "supply",
)


class Estimator(Protocol):
    """Whatever estimates a converter's current from its voltage and duty."""

    def observe(self, voltage: float, supply: float, duty: float) -> CurrentEstimate: ...


class PILoop:
    """Its integral rests while the output is held at a limit."""

    def __init__(self, gains: Gains, sample_time: float, low: float, high: float) -> None:
        self._kp, self._ki = gains.kp, gains.ki * sample_time
        self._low, self._high = low, high
        self._integral = 0.0

    def step(self, error: float) -> float:
        integral = self._integral + self._ki * error
        wanted = self._kp * error + integral
        if not (wanted > self._high and error > 0 or wanted < self._low and error < 0):
            self._integral = integral
        return min(max(wanted, self._low), self._high)


def loop_tables(spec: ObserverSpec) -> tuple[Loops, ObserverScenario]:
    if spec.loops is None:
        advice = "add it, with voltage, current and current_limit"
        raise refusal(spec.source, "loops", f"a simulation needs this table; {advice}")
    if spec.scenario is None:
        raise refusal(
            spec.source, "scenario", "a simulation needs this table; add it, with steps and reference"
        )
    return spec.loops, spec.scenario


def cascade(spec: ObserverSpec, estimator: Estimator) -> Iterator[Sample]:
    """Each sample with its ``SIGNALS``. Its ``error`` is against the floating-point observer."""
    (loops, run), time = loop_tables(spec), spec.sample_time
    circuit, exact, random = averaged(spec.converter), FloatObserver(spec), np.random.default_rng(run.seed)
    outer = PILoop(loops.voltage, time, -loops.current_limit, loops.current_limit)
    inner = PILoop(loops.current, time, 0, loops.max_duty)
    setpoints, loads = _held(run.reference, 0.0), _held(run.load, spec.converter.load)
    supplies = _held(run.supply, spec.converter.supply)

    current, voltage, duty = run.initial_current, 0.0, 0.0
    period = (0.0, 1.0)  # the last one's supply and duty; these leave the observer at rest
    for k, setpoint, load, supply in zip(range(run.steps), setpoints, loads, supplies, strict=False):
        measured = voltage + run.noise * random.standard_normal()
        estimate = estimator.observe(measured, *period)
        rounding = abs(estimate.current - exact.observe(measured, *period).current)
        wanted = outer.step(setpoint - measured)
        last, duty = duty, round(inner.step(wanted - estimate.current) * FULL_DUTY) / FULL_DUTY

        w, y, u, du, error = np.array([[setpoint], [measured], [duty], [duty - last], [rounding]])
        values = (
            current,
            estimate.current,
            wanted,
            estimate.current - current,
            estimate.residual,
            load,
            supply,
        )
        others = dict(zip(SIGNALS, values, strict=True))
        yield Sample(k, k * time, w, y, u, du, 0, estimate.cycles, estimate.status, error, others)
        current, voltage = circuit.advance(current, voltage, duty=duty, supply=supply, load=load, time=time)
        period = (supply, duty)


def _held(changes: Sequence[ScenarioStep], value: float) -> Iterator[float]:
    k = 0
    for change in changes:
        yield from (value for _ in range(k, change.at))
        k, value = change.at, change.value
    while True:
        yield value
