"""What a user is told when a port does not open, or a board does not reply."""

import errno

import pytest
import serial

from gpcforge.errors import ToolError
from gpcforge.link import session
from gpcforge.link.port import SerialPort
from gpcforge_sim.virtual.terminal import serve

# As pyserial's serialwin32.py words them. Windows translates the inner text.
OPEN, CONFIGURE = (
    "could not open port 'COM3': ",
    "Cannot configure port, something went wrong. Original message: ",
)
FAILURES = [
    ([OPEN + "FileNotFoundError(2, 'The system cannot find the file specified.', None, 2)"], "no such port"),
    ([OPEN + "FileNotFoundError(2, 'The system cannot find the path specified.', None, 3)"], "no such port"),
    ([OPEN + "PermissionError(13, 'Access is denied.', None, 5)"], "another program"),
    ([OPEN + "PermissionError(13, 'Zugriff verweigert', None, 5)"], "another program"),
    ([OPEN + "OSError(22, 'The semaphore timeout period has expired.', None, 121)"], "does not respond"),
    ([CONFIGURE + "PermissionError(13, 'A device is not functioning.', None, 31)"], "does not respond"),
    ([CONFIGURE + "OSError(22, 'The parameter is incorrect.', None, 87)"], "1000000 baud. A CP2102"),
    ([errno.EACCES, "could not open port COM3: [Errno 13] Permission denied: 'COM3'"], "dialout"),
]


@pytest.mark.parametrize("arguments, expected", FAILURES)
def test_each_failure_to_open_has_its_own_message(monkeypatch, arguments, expected):
    def refuse(*_, **__):
        raise serial.SerialException(*arguments)

    monkeypatch.setattr(serial, "Serial", refuse)
    with pytest.raises(ToolError, match=f"^cannot open COM3: .*{expected}"):
        SerialPort("COM3", 1_000_000)


@pytest.mark.parametrize("reply", [b"", b"\xf8\x80"], ids=["silence", "noise"])
@pytest.mark.parametrize("baud, too_fast", [(1_000_000, True), (921_600, False), (500_000, False)])
def test_no_reply_names_slow_adapters_only_at_rates_that_they_lack(monkeypatch, reply, baud, too_fast):
    monkeypatch.setattr(session, "GIVE_UP_SECONDS", 0)
    with serve(lambda data: reply, baud=baud) as name, pytest.raises(ToolError, match="reply on") as raised:
        port = SerialPort(name, baud)
        try:
            session.Session(port, clock=50e6, longest_reply=8).identify()
        finally:
            port.close()
    assert ("CP2102" in str(raised.value)) == ("hardware.baud = 500000" in str(raised.value)) == too_fast
