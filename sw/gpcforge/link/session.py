"""Requests that take effect exactly once, over a line that may damage any byte."""

import secrets
from time import monotonic

from gpcforge.errors import ToolError
from gpcforge.link.frames import VERSION, Frame, FrameReader, wire_seconds
from gpcforge.link.port import Port, baud_advice
from gpcforge.link.protocol import IDENTITY, SEQUENCES, Command, Reply

RETRY_SECONDS = 0.1  # beyond the time on the wire: room for a USB adapter and a busy host
GIVE_UP_SECONDS = 3.0

_SLOWEST_CLOCK = 20e3  # a large design in a simulator
_REFUSALS: dict[int, str] = {
    Reply.BAD_REQUEST: "did not understand a request. Flash it again",
    Reply.OUT_OF_ORDER: "was reset, or another program spoke to it; the controller's history is lost",
    Reply.BAD_IMAGE: "found the new parameters damaged, and kept its old ones",
}


class Refused(ToolError):
    """A board's answer that it will not carry out a request."""

    def __init__(self, message: str, code: int = 0) -> None:
        super().__init__(message)
        self.code = code


class Session:
    """
    Parameters
    ----------
    longest_reply : the size of the longest body that the board sends.

    Members
    -------
    retries : how many requests have been sent again.
    """

    def __init__(self, port: Port, *, clock: float, longest_reply: int) -> None:
        self._port, self._clock = port, clock
        self._reply_seconds = wire_seconds(max(longest_reply, IDENTITY.size), port.baud)
        self._sequence: int | None = None
        self.retries = 0

    @property
    def in_step(self) -> bool:
        """False at first, and after a request that failed or was interrupted. ``identify`` mends it."""
        return self._sequence is not None

    def identify(self) -> tuple[int, int]:
        """The board's design id and parameter id. Numbering goes on from where the board stands."""
        reply = self._ask(Frame(Command.IDENTIFY, secrets.randbelow(SEQUENCES)), cycles=0)
        design, parameters, self._sequence = IDENTITY.unpack(reply.body)
        return design, parameters

    def request(self, command: Command, body: bytes = b"", *, cycles: int = 0) -> bytes:
        """The reply's body. ``cycles`` bounds the board's work."""
        assert self._sequence is not None
        sequence, self._sequence = (self._sequence + 1) % SEQUENCES, None
        reply = self._ask(Frame(command, sequence, body), cycles=cycles)
        if reply.code in _REFUSALS:
            raise Refused(f"the board on {self._port.name} {_REFUSALS[reply.code]}.", reply.code)
        self._sequence = sequence
        return reply.body

    def _ask(self, request: Frame, *, cycles: int) -> Frame:
        port, encoded = self._port, request.encode()
        needed = wire_seconds(len(request.body), port.baud) + self._reply_seconds + cycles / self._clock
        # Counted in tries, not by the clock, so that a host that was suspended does not give up on waking.
        patience, heard = GIVE_UP_SECONDS + 4 * needed + cycles / _SLOWEST_CLOCK, False
        # A zero in front ends whatever the board has half received.
        port.write(encoded if request.code != Command.IDENTIFY else b"\0" + encoded)
        while True:
            reader, sent, wait = FrameReader(), monotonic(), RETRY_SECONDS + needed
            while monotonic() < sent + wait:
                data = port.read()
                heard |= bool(data)
                for reply in reader.feed(data):
                    if reply is None:  # most likely ours, so do not wait long for another
                        wait = min(wait, monotonic() - sent + max(needed, RETRY_SECONDS / 20))
                    elif self._answers(reply, request):
                        return reply
            patience -= wait
            if patience <= 0:
                raise self._no_reply(heard)
            self.retries += 1
            port.write(b"\0" + encoded)

    def _answers(self, reply: Frame, request: Frame) -> bool:
        if reply.sequence != request.sequence or reply.code < Reply.DONE:
            return False
        if reply.version != VERSION:
            raise ToolError(
                f"the board on {self._port.name} speaks version {reply.version} of the protocol, and this "
                f"gpcforge version {VERSION}. Build and flash it again."
            )
        return (reply.code == Reply.IDENTITY) == (request.code == Command.IDENTIFY)

    def _no_reply(self, heard: bool) -> ToolError:
        where, advice = f"{self._port.name} at {self._port.baud} baud", baud_advice(self._port.baud)
        if heard:
            return ToolError(
                f"no valid reply on {where}, only other bytes. Check the baud rate and the wiring.{advice}"
            )
        return ToolError(
            f"no reply on {where}. Check that the board is powered and flashed, that its RX goes to the "
            f"adapter's TX, and the baud rate.{advice}"
        )
