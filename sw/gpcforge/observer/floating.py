"""The observer in floating point. With the residual e = v̂ - v, Cimini's observer is

    L dî/dt = supplied Vg - drop - resistance î - coupling v̂
      dv̂/dt = (coupling î - v̂ / R̂) / C - K e - sgn(e) (ρ |v| + α) / C

The discretisation is ours. Stepped explicitly, the sign overshoots zero at every sample, and the
residual's mean, divided by a few milliohms, biases the current. So the sign is taken at the end of the
step (Acary and Brogliato's implicit sliding mode), which makes it a dead zone. The linear terms decay
by their exponentials, so nothing divides at run time.
"""

import math
from dataclasses import dataclass

from gpcforge.observer.converter import Averaged, InDuty, averaged
from gpcforge.observer.spec import ObserverSpec
from gpcforge.status import Status


@dataclass(frozen=True)
class CurrentEstimate:
    """An observer's answer to one sample."""

    current: float
    residual: float
    status: Status = Status.OPTIMAL
    cycles: int = 0


@dataclass(frozen=True)
class Discrete:
    """What one sample does.

    Members
    -------
    response : amperes gained for each volt across the inductor.
    charging : volts gained for each ampere in the inductor.
    leak : the share of the voltage that the nominal load drains.
    decay : the share of the residual that is left.
    reach, margin : the switching term cancels up to ``reach * |v| + margin`` volts.
    """

    circuit: Averaged
    response: InDuty
    charging: InDuty
    leak: float
    decay: float
    reach: float
    margin: float


def discretise(spec: ObserverSpec) -> Discrete:
    circuit, time, nominal = averaged(spec.converter), spec.sample_time, spec.converter.load
    per_ampere = time / circuit.capacitance
    leak = per_ampere / nominal
    return Discrete(
        circuit,
        # Exact at either end of the duty. Between them it sets only the speed, never the steady state.
        response=InDuty(*(-math.expm1(-r * time / circuit.inductance) / r for r in circuit.resistance)),
        charging=InDuty(*(per_ampere * coupling for coupling in circuit.coupling)),
        leak=leak,
        decay=math.exp(-leak - spec.observer.gain * time),
        reach=per_ampere * max(abs(1 / load - 1 / nominal) for load in spec.observer.load_range),
        margin=per_ampere * spec.observer.margin,
    )


class FloatObserver:
    """Starts at rest, with no current and no voltage."""

    def __init__(self, spec: ObserverSpec) -> None:
        self._step = discretise(spec)
        self._current = self._residual = self._previous = 0.0

    def observe(self, voltage: float, supply: float, duty: float) -> CurrentEstimate:
        """``supply`` and ``duty`` are those of the period that ends as ``voltage`` is measured."""
        step, circuit = self._step, self._step.circuit
        mean = (self._previous + voltage) / 2
        across = circuit.supplied(duty) * supply - circuit.drop(duty)
        across -= circuit.coupling(duty) * (mean + self._residual) + circuit.resistance(duty) * self._current
        self._current += step.response(duty) * across

        drift = self._previous - voltage + step.decay * self._residual
        drift += step.charging(duty) * self._current - step.leak * mean
        zone = step.reach * abs(mean) + step.margin
        self._residual = drift - min(max(drift, -zone), zone)
        self._previous = voltage
        return CurrentEstimate(self._current, self._residual)
