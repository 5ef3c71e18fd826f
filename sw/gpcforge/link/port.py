"""A serial port whose failures are messages for the user."""

import errno
import re
from abc import ABC, abstractmethod
from contextlib import suppress

import serial

from gpcforge.errors import ToolError

_POLL_SECONDS = 0.002
_WRITE_SECONDS = 2.0
_FASTEST_CP2102 = 921_600
_ABSENT = "there is no such port. Check its name, and that the adapter is plugged in"
_BUSY = "another program is using it"
_REASONS = {
    errno.ENOENT: _ABSENT,
    errno.EACCES: "permission denied. On Linux, join the group that owns the port (often dialout)",
    errno.EAGAIN: _BUSY,
    errno.EBUSY: _BUSY,
}
_UNRESPONSIVE = "its adapter does not respond. Plug it in again, and check its driver"
# By Windows's own codes. It gives a port to one program at a time, and denies access to the next.
_WINDOWS_REASONS = {2: _ABSENT, 3: _ABSENT, 5: _BUSY, 32: _BUSY, 31: _UNRESPONSIVE, 121: _UNRESPONSIVE}


def baud_advice(baud: int) -> str:
    """A sentence to end a message with, if common adapters cannot make this rate."""
    if baud <= _FASTEST_CP2102:
        return ""
    return (
        f" A CP2102 or CP2103 adapter stops at {_FASTEST_CP2102} baud: with one, set hardware.baud = 500000, "
        "then build and flash again."
    )


def _why_closed(error: Exception, baud: int) -> str:
    # On Windows pyserial keeps only the text of an error, such as PermissionError(13, '...', None, 5).
    if windows := re.search(r"Error\(\d+, .*, None, (\d+)\)$", str(error)):
        reason = _WINDOWS_REASONS.get(int(windows[1]))
    else:
        reason = _REASONS.get(getattr(error, "errno", 0))
    return f"{reason}." if reason else f"it is no serial port for {baud} baud.{baud_advice(baud)}"


class Port(ABC):
    """A line to a board."""

    name: str
    baud: int

    @abstractmethod
    def write(self, data: bytes) -> None: ...

    @abstractmethod
    def read(self) -> bytes: ...

    @abstractmethod
    def close(self) -> None: ...


class SerialPort(Port):
    """Opened for this program alone, with eight data bits, no parity and one stop bit."""

    def __init__(self, name: str, baud: int) -> None:
        self.name, self.baud = name, baud
        try:
            self._serial = serial.Serial(
                name, baud, timeout=_POLL_SECONDS, write_timeout=_WRITE_SECONDS, exclusive=True
            )
        except (OSError, ValueError, OverflowError) as error:
            raise ToolError(f"cannot open {name}: {_why_closed(error, baud)}") from error
        # FTDI adapters otherwise hold a short reply for 16 ms. Not every system or driver has the mode.
        with suppress(AttributeError, NotImplementedError, OSError, ValueError):
            self._serial.set_low_latency_mode(True)

    def write(self, data: bytes) -> None:
        self._check_open()
        try:
            self._serial.write(data)
        except OSError as error:
            raise self._lost() from error

    def read(self) -> bytes:
        """What has arrived, after a short wait if nothing has."""
        self._check_open()
        try:
            return self._serial.read(self._serial.in_waiting or 1)
        except OSError as error:
            raise self._lost() from error

    def close(self) -> None:
        with suppress(OSError):
            self._serial.close()

    def _check_open(self) -> None:
        if not self._serial.is_open:
            raise ToolError(f"{self.name} has been closed; open a new Board.")

    def _lost(self) -> ToolError:
        return ToolError(f"lost the link on {self.name}: the port has gone. Was the adapter unplugged?")
