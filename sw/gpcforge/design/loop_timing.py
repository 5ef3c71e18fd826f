"""Where the cycles of a stand-alone loop's sample go, and how many that leaves the solver.

    tick ── reading ── the core solves ── scaling, the safety latch ── due: the new duty starts

A move takes effect at a fixed time after its tick, however quick the solver was.
"""

from dataclasses import dataclass
from math import ceil

from gpcforge.core.design import Design
from gpcforge.design.chip_plant import chip_plant
from gpcforge.errors import InputError
from gpcforge.fixed.limbs import WORD
from gpcforge.fixed.plant import ChipPlant
from gpcforge.fixed.scaling import scaling_delay
from gpcforge.spec import Spec
from gpcforge.spec.io import LEAST_LEVELS, Timer, late_duty, timer_of

FRAME_BITS = 16  # of an AD7476A's conversion
COMMIT_LEAD = 3  # cycles by which the latch takes a move before it is due
# The data sheet allows 40 ns from a falling edge to its bit. As long again is left for pins and wires.
_SERIAL_CLOCK = 12.5e6
_OFFER = 1  # cycle from the readings to the core's taking them
_JUDGING = 3  # cycles from a move's last strobe until its status has had time to trip the latch


@dataclass(frozen=True)
class LoopTiming:
    """In clock cycles.

    Members
    -------
    before, after : what a move takes on either side of the core.
    longest : the most that the model allows from a tick to the new duty.
    """

    timer: Timer
    plant: ChipPlant | None
    before: int
    after: int
    longest: int

    @property
    def window(self) -> int:
        """The most cycles that the core may take."""
        return self.longest - self.before - self.after

    def due(self, latency: int) -> int:
        """The cycles from a tick to the new duty, with a core that takes up to ``latency``."""
        if self.longest == self.timer.period:
            return self.longest
        carrier = self.timer.carrier
        return min(carrier * ceil((self.before + latency + self.after) / carrier), self.longest)


def serial_half_period(clock: float) -> int:
    return ceil(clock / _SERIAL_CLOCK / 2)


def conversion_delay(clock: float) -> int:
    """From a start until the codes are there. The select line leads the first edge by a whole period."""
    return 2 * FRAME_BITS * serial_half_period(clock) + 2


def loop_timing(spec: Spec) -> LoopTiming | None:
    """Raises ``InputError`` if even an instant core would be too late."""
    if (io := spec.io) is None:
        return None
    timer, plant = timer_of(spec), chip_plant(spec) if io.source == "model" else None
    before = plant.reading_delay if plant else conversion_delay(spec.hardware.clock)
    before += _OFFER + (scaling_delay(io.adc.bits) if io.adc else 0)
    after = (scaling_delay(WORD) if io.pwm else 0) + _JUDGING + COMMIT_LEAD
    prompt = io.pwm is not None and not spec.controller.computation_delay
    longest = timer.carrier * (timer.pulses // 2) if prompt else timer.period
    if prompt and longest <= before + after:
        least = timer.carrier * ceil((before + after + 1) / timer.carrier) / timer.period
        raise InputError(": ".join([spec.source, *late_duty(least)]))
    if (needed := max(before + after + 1, plant.period if plant else 0)) > timer.period:
        what = "the plant on the chip and the loop around it take" if plant else "the converters take"
        raise InputError(
            f"{spec.source}: sample_time: a sample has {timer.period} clock cycles, and {what} {needed} "
            "with no time to solve. Lengthen sample_time, or raise hardware.clock."
        )
    return LoopTiming(timer, plant, before, after, longest)


def due_cycles(design: Design, timing: LoopTiming) -> int:
    """A retuned design keeps the time that its hardware was built with."""
    return design.report.get("due") or timing.due(design.latency_bound)


def duty_delay(spec: Spec, design: Design | None) -> float:
    """The share of a sample for which a wired plant keeps the old duty, which its model knows nothing of.

    With no ``design``, it is the least that the converters allow.
    """
    if spec.io is None or spec.io.source != "adc" or spec.controller.computation_delay:
        return 0.0
    timing = loop_timing(spec)
    assert timing
    return (due_cycles(design, timing) if design else timing.due(1)) / timing.timer.period


def deadline(design: Design) -> int:
    """The most cycles that a move may take. The core must be idle again, and any new duty ready, in time."""
    left, timing = timer_of(design.spec).period - design.recovery_cycles, loop_timing(design.spec)
    return min(left, due_cycles(design, timing) - timing.before - timing.after) if timing else left


def shortest_period(design: Design, cycles: int) -> int:
    """The fewest cycles that a sample can have if its move takes so many, any converters included."""
    period, timing = cycles + design.recovery_cycles, loop_timing(design.spec)
    if timing is None:
        return period
    assert design.spec.io
    pulse = max(timing.before + cycles + timing.after, LEAST_LEVELS - 1 if design.spec.io.pwm else 0)
    # A duty that starts within its own sample must do so by half of it.
    pulses = 1 if timing.longest == timing.timer.period else 2
    return max(period, pulses * pulse, timing.plant.period if timing.plant else 0)
