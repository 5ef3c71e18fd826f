"""Where the cycles of a stand-alone loop's sample go, and how many that leaves the solver.

    tick ── reading ── the core solves ── scaling, the safety latch ── due: the new duty starts

A move takes effect at a fixed time after its tick, however quick the solver was.
"""

from dataclasses import dataclass
from math import ceil

from gpcforge.design.chip_plant import chip_plant
from gpcforge.errors import InputError
from gpcforge.fixed.limbs import WORD
from gpcforge.fixed.plant import ChipPlant
from gpcforge.fixed.scaling import scaling_delay
from gpcforge.spec import Spec
from gpcforge.spec.io import Timer, late_duty, timer_of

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
