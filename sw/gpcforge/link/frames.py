"""Messages as bytes on the wire: a header, a body and a CRC-32, in COBS, ended by a zero."""

import struct
import zlib
from dataclasses import dataclass

from cobs import cobs

VERSION = 1
HEADER = struct.Struct("<BBH")
CRC_BYTES = 4
LONGEST_RUN = 254  # of bytes that COBS passes without a code

_LONGEST_FRAME = 1 << 16
_BITS_PER_BYTE = 10  # with the start and stop bits


@dataclass(frozen=True)
class Frame:
    """One message on the link.

    ``code`` is a ``Command`` or a ``Reply``.
    """

    code: int
    sequence: int
    body: bytes = b""
    version: int = VERSION

    def encode(self) -> bytes:
        message = HEADER.pack(self.version, self.code, self.sequence) + self.body
        return cobs.encode(message + _crc(message)) + b"\0"


class FrameReader:
    """Finds the frames in bytes that come in pieces of any size."""

    def __init__(self) -> None:
        self._unfinished = b""

    def feed(self, data: bytes) -> list[Frame | None]:
        """The frames that ``data`` completes, with None for each damaged one."""
        *finished, rest = (self._unfinished + data).split(b"\0")
        self._unfinished = rest[:_LONGEST_FRAME]  # noise with no zero in it must not fill the memory
        return [_decode(encoded) for encoded in finished if encoded]


def wire_seconds(body_size: int, baud: float) -> float:
    """The most time that a frame takes."""
    size = HEADER.size + body_size + CRC_BYTES
    return (size + size // LONGEST_RUN + 2) * _BITS_PER_BYTE / baud


def _crc(message: bytes) -> bytes:
    return zlib.crc32(message).to_bytes(CRC_BYTES, "little")


def _decode(encoded: bytes) -> Frame | None:
    try:
        decoded = cobs.decode(encoded)
    except cobs.DecodeError:
        return None
    message, crc = decoded[:-CRC_BYTES], decoded[-CRC_BYTES:]
    if len(message) < HEADER.size or crc != _crc(message):
        return None
    version, code, sequence = HEADER.unpack_from(message)
    return Frame(code, sequence, message[HEADER.size :], version)
