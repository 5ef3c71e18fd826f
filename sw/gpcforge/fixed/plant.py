"""The plant on the chip: a list of multiply-and-add steps that gives its outputs and its next state.

    [readings; x(k)] = M [x(k-1); given]

``given`` is what drove the plant, the scenario's disturbances and a constant. Each entry of ``M`` is cut
into limbs, and a row is summed from its lowest limbs up, so that the sum only ever shifts by one limb.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH

PLANT_WORD = 3 * LIMB + 1
ONE = 1 << (PLANT_WORD - 2)  # the last of the given words
PIPELINE = 9  # cycles from a step's address until its row has been stored


class Step(NamedTuple):
    """``total = (0 if first else total >> LIMB if carry else total) + limb * words[source]``."""

    limb: int
    source: int
    first: bool
    carry: bool
    last: bool


@dataclass(frozen=True)
class ChipPlant:
    """The plant's two programs, and what its words mean.

    Members
    -------
    at_start : puts the plant in its initial state, and reads it.
    advance : takes it on by a sample, and reads it.
    shift : a row's word is its total, shifted down by so many bits.
    drive_steps, reading_steps : a word's last bit, in codes where there is a converter, or else in the
        signal's own unit, counted from the controller's operating point.
    disturbance_steps : the same for the disturbances' words: those that drove the plant, at its inputs
        and then measured, and those that add to each sensor.
    error : a bound on any reading's rounding error, as a share of its range.
    """

    states: int
    at_start: tuple[Step, ...]
    advance: tuple[Step, ...]
    shift: int
    drive_steps: tuple[float, ...]
    reading_steps: tuple[float, ...]
    disturbance_steps: tuple[float, ...]
    error: float

    @property
    def reading_delay(self) -> int:
        """The most cycles from a start until the readings are there."""
        readings = len(self.reading_steps)
        ends = ([n for n, step in enumerate(steps) if step.last] for steps in (self.at_start, self.advance))
        return max(rows[readings - 1] for rows in ends) + PIPELINE

    @property
    def period(self) -> int:
        return max(len(self.at_start), len(self.advance)) + PIPELINE

    @property
    def sources(self) -> int:
        """How many words a step picks from: the states, or those that are given and a one."""
        return max(self.states, len(self.drive_steps) + len(self.disturbance_steps) + 1)

    @property
    def step_width(self) -> int:
        """Of a step as it is stored, with its four flags."""
        return MULTIPLIER_WIDTH + (self.sources - 1).bit_length() + 4

    def model(self, state: Sequence[int], given: Sequence[int], *, advance: bool) -> tuple[list[int], ...]:
        """The readings' words, and the new state."""
        words, rows, total, most = [*state, *given, ONE], [], 0, (1 << (PLANT_WORD - 1)) - 1
        for step in self.advance if advance else self.at_start:
            total = (0 if step.first else total >> LIMB * step.carry) + step.limb * words[step.source]
            if step.last:
                rows.append(min(max(total >> self.shift, ~most), most))
        return rows[: len(self.reading_steps)], rows[len(self.reading_steps) :]
