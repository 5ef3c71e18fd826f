"""What a simulator must do: hold a core's input pins, and run its clock."""

from enum import IntEnum
from typing import NamedTuple, Protocol


class Until(IntEnum):
    """What ends a run early. ``harness.cpp`` has the same numbers."""

    LIMIT = 0
    READY = 1
    VALID = 2


class Drive(NamedTuple):
    """Inputs to hold for ``limit`` rising edges, or up to the first that finds the ``until`` pin high."""

    limit: int = 1
    until: int = Until.LIMIT
    rst: int = 0
    i_valid: int = 0
    i_payload: int = 0
    o_ready: int = 0

    def ends_at(self, seen: "Seen") -> bool:
        return seen.edges >= self.limit or bool((0, seen.i_ready, seen.o_valid)[self.until])


class Seen(NamedTuple):
    """How many edges a run took, and the outputs just before the last."""

    edges: int
    i_ready: int
    o_valid: int
    o_payload: int


class Simulator(Protocol):
    """Drives a core's pins for one clock cycle, and says what it saw."""

    def __call__(self, drive: Drive, /) -> Seen: ...


def half_period_ps(clock: float) -> int:
    """Half a period of a clock in hertz, so that waveforms show real time."""
    return max(1, round(0.5e12 / clock))


def to_line(message: Drive | Seen) -> str:
    """A message as text, for a simulator in another process."""
    return " ".join(f"{int(number):x}" for number in message) + "\n"


def from_line(line: str) -> list[int]:
    return [int(word, 16) for word in line.split()]
