"""The six averaged converters, as one model with duty d:

    L di/dt = supplied(d) Vg - drop(d) - resistance(d) i - coupling(d) v
    C dv/dt = coupling(d) i - v / R

Each of the four functions is affine in d.
"""

import cmath
from dataclasses import dataclass
from typing import NamedTuple

from gpcforge.observer.spec import Converter


class InDuty(NamedTuple):
    """A value with the switch open and with it closed. Called with a duty, their average."""

    off: float
    on: float

    def __call__(self, duty: float) -> float:
        return self.off + (self.on - self.off) * duty


@dataclass(frozen=True)
class Averaged:
    """A converter's averaged model."""

    inductance: float
    capacitance: float
    supplied: InDuty
    drop: InDuty
    resistance: InDuty
    coupling: InDuty

    def advance(
        self, current: float, voltage: float, *, duty: float, supply: float, load: float, time: float
    ) -> tuple[float, float]:
        """The current and voltage after ``time``, exactly: at a fixed duty, the circuit is linear."""
        resistance, coupling = self.resistance(duty), self.coupling(duty)
        final_current = (self.supplied(duty) * supply - self.drop(duty)) / (resistance + coupling**2 * load)
        final_voltage = coupling * load * final_current
        current, voltage = current - final_current, voltage - final_voltage

        # The exponential of [[a, b], [c, d]], from its eigenvalues centre ± spread.
        a, b = -resistance * time / self.inductance, -coupling * time / self.inductance
        c, d = coupling * time / self.capacitance, -time / (load * self.capacitance)
        centre, half = (a + d) / 2, (a - d) / 2
        spread = cmath.sqrt(half * half + b * c)
        fast = centre - spread
        slow = (a * d - b * c) / fast  # centre + spread would cancel in a stiff circuit
        even = (cmath.exp(slow) + cmath.exp(fast)).real / 2
        odd = ((cmath.exp(slow) - cmath.exp(fast)) / (2 * spread)).real if abs(spread) > 1e-6 else even
        return (
            final_current + even * current + odd * (half * current + b * voltage),
            final_voltage + even * voltage + odd * (c * current - half * voltage),
        )


def averaged(circuit: Converter) -> Averaged:
    freewheel = circuit.switch_resistance if circuit.synchronous else circuit.diode_resistance
    coil = circuit.inductor_resistance
    return Averaged(
        circuit.inductance,
        circuit.capacitance,
        supplied=InDuty(1 if circuit.topology == "boost" else 0, 1),
        drop=InDuty(circuit.diode_drop, 0),
        resistance=InDuty(coil + freewheel, coil + circuit.switch_resistance),
        coupling=InDuty(1, 1 if circuit.topology == "buck" else 0),
    )
