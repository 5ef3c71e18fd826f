"""A stand-alone loop: every number that the logic around the core holds, and its messages' layouts."""

from dataclasses import dataclass
from enum import IntEnum, IntFlag

from gpcforge.core.ports import Field, Payload, side_by_side
from gpcforge.fixed.plant import ChipPlant
from gpcforge.fixed.scaling import Scaling
from gpcforge.spec.io import Timer
from gpcforge.status import Status

BAD_STATUSES = (Status.CAPPED, Status.INFEASIBLE, Status.RANGE)
HOLD_BITS = 16
BATCH_BYTES = 64  # of records in one reply: enough to outweigh its frame


class Trip(IntFlag):
    """Why the outputs are latched at their safe values."""

    PIN = 1
    DEADLINE = 2
    STATUSES = 4
    CONVERTER = 8


class Action(IntEnum):
    """What a ``CONTROL`` request asks for. Each is answered with the counters."""

    READ = 0
    ENABLE = 1
    DISABLE = 2
    CLEAR = 3
    CAPTURE = 4
    REWIND = 5


CONTROL = side_by_side([("action", 8, False), ("records", 32, False)])
COUNTERS = side_by_side(
    [
        ("loop_id", 32, False),
        ("enabled", 1, False),
        ("overflowed", 1, False),
        ("tripped", 6, False),
        ("samples", 48, False),
        ("bad_statuses", 32, False),
        ("worst_cycles", 32, False),
        ("missed_deadlines", 16, False),
        ("trips", 16, False),
        ("queued", 24, False),
        ("captured", 24, False),
    ]
)


@dataclass(frozen=True)
class Loop:
    """What ``[io]`` adds to a design.

    Members
    -------
    identity : 32 bits that name all of this which the design's own identity does not.
    due : the cycles from a tick to the new duty.
    least_period : the shortest sample that this logic and the core can keep, in cycles.
    sensors : the core's input fields that are measured; ``commands`` are those that the host sets.
    adc, pwm : a scaling for each sensor, and for each input; none without that converter.
    safe : each input's safe value as the core's port holds it; ``safe_drive`` is the same as a pulse's
        width, where there is a PWM.
    row : an entry of the queue of setpoints; ``first_row`` is in force from power-up.
    record : a captured sample.
    depth : the entries of the queue, and of the capture.
    """

    identity: int
    timer: Timer
    due: int
    least_period: int
    plant: ChipPlant | None
    sensors: tuple[Field, ...]
    commands: tuple[Field, ...]
    adc: tuple[Scaling, ...]
    pwm: tuple[Scaling, ...]
    safe: tuple[int, ...]
    safe_drive: tuple[int, ...]
    bad_statuses: int
    row: Payload
    first_row: int
    record: Payload
    depth: int

    @property
    def disturbances(self) -> tuple[Field, ...]:
        """The fields of a row that go to the plant on the chip."""
        return (
            self.row.fields[len(self.row.fields) - len(self.plant.disturbance_steps) :] if self.plant else ()
        )

    @property
    def record_bytes(self) -> int:
        return -(-self.record.width // 8)

    @property
    def batch(self) -> int:
        """The most records in one reply."""
        return max(BATCH_BYTES // self.record_bytes, 1)
