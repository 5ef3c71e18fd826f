"""The host's end of a stand-alone loop: its counters, its queue of setpoints and its capture."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import groupby

from gpcforge.core.loop import CONTROL, COUNTERS, HOLD_BITS, Action, Loop, Trip
from gpcforge.errors import ToolError
from gpcforge.link.protocol import Command, payload_bytes

Fields = Mapping[str, int]

CAUSES = {
    Trip.PIN: "the trip pin was low",
    Trip.DEADLINE: "a move missed its deadline",
    Trip.STATUSES: "io.bad_statuses samples in a row were capped, infeasible, out of range or an end code",
    Trip.CONVERTER: "a converter did not answer; check its power and wiring",
}
_LONGEST_PAUSE = 0.005  # seconds between two looks at an empty capture


@dataclass(frozen=True)
class Counters:
    """A stand-alone loop's state, and its counts since power-up. A count stops at its largest value.

    Members
    -------
    tripped : what latched the safe outputs: any of ``pin``, ``deadline``, ``statuses`` and ``converter``.
    overflowed : the last capture lost a sample, and ended there.
    queued, captured : the setpoints and the samples that wait in block RAM.
    """

    enabled: bool
    tripped: tuple[str, ...]
    samples: int
    bad_statuses: int
    worst_cycles: int
    missed_deadlines: int
    trips: int
    overflowed: bool
    queued: int
    captured: int

    @property
    def cause(self) -> str:
        return ", and ".join(CAUSES[Trip[name.upper()]] for name in self.tripped)


class LoopLink:
    """``request`` sends a command and its body, and returns the reply's. ``board`` names it in messages."""

    def __init__(self, request: Callable[[Command, bytes], bytes], loop: Loop, board: str) -> None:
        self._request, self.loop, self._board = request, loop, board
        self._waiting: deque[Fields] = deque()
        self._queued = 0

    def control(self, action: Action = Action.READ, records: int = 0) -> Counters:
        body = CONTROL.pack({"action": action, "records": records}).to_bytes(payload_bytes(CONTROL), "little")
        return self._counters(self._request(Command.CONTROL, body))

    def enable(self) -> None:
        if (counters := self.control(Action.ENABLE)).tripped:
            raise ToolError(
                f"{self._board} has tripped: {counters.cause}. Remove the cause, then clear the trip: with "
                "`gpcforge run --clear`, Board.clear(), the reset key, or by turning the switch off."
            )

    def schedule(self, rows: Iterable[Fields]) -> None:
        """Replace the queue with a row for each use. Those that have no room yet go with ``records``."""
        self._waiting.clear()
        for row, uses in groupby(rows):
            left = sum(1 for _ in uses)
            while left:
                count = min(left, 1 << HOLD_BITS)
                self._waiting.append({**row, "hold": count - 1, "replace": not self._waiting})
                left -= count
        self._queued = 0
        self._top_up(self.loop.depth)

    def records(self, samples: int, *, period: float) -> Iterator[dict[str, int]]:
        """What a capture of so many samples takes. They end early if it overflows or the loop stops."""
        size, ending = self.loop.record_bytes, False
        while samples:
            reply = self._request(Command.FETCH, b"")
            for first in range(1, 1 + reply[0] * size, size):
                record = self.loop.record.unpack(int.from_bytes(reply[first : first + size], "little"))
                samples -= not record["start"]
                yield record
            if reply[0] < self.loop.batch and ending:
                return
            if samples and (reply[0] < self.loop.batch or self._waiting):
                counters = self.control()
                ending = counters.overflowed or not counters.enabled
                self._top_up(0 if ending else 2 * self.loop.batch)
            if not reply[0]:
                time.sleep(min(period, _LONGEST_PAUSE))

    def _top_up(self, most: int) -> None:
        for _ in range(most):
            if not self._waiting or self._queued == self.loop.depth:
                return
            body = self.loop.row.pack(self._waiting.popleft()).to_bytes(
                payload_bytes(self.loop.row), "little"
            )
            self._counters(self._request(Command.QUEUE, body))

    def _counters(self, body: bytes) -> Counters:
        fields = COUNTERS.unpack(int.from_bytes(body, "little"))
        if (found := fields.pop("loop_id")) != self.loop.identity:
            raise ToolError(
                f"{self._board} holds this core with another [io], sample time or plant ({found:08x}, not "
                f"{self.loop.identity:08x}). Flash this build, or name the folder that it was flashed from."
            )
        self._queued = fields["queued"]
        enabled, overflowed = bool(fields.pop("enabled")), bool(fields.pop("overflowed"))
        tripped = tuple(str(cause.name).lower() for cause in Trip(fields.pop("tripped")))
        return Counters(enabled, tripped, overflowed=overflowed, **fields)
