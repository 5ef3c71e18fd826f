"""What the link's messages mean. The gateware takes its numbers from here; see docs/protocol.md."""

import struct
import zlib
from collections.abc import Sequence
from enum import IntEnum

from gpcforge.core.design import Design
from gpcforge.core.loop import CONTROL, COUNTERS, Loop
from gpcforge.core.ports import Payload
from gpcforge.fixed.memories import memory_size
from gpcforge.fixed.resources import Resources
from gpcforge.link.frames import wire_seconds

SEQUENCES = 1 << 16
IDENTITY = struct.Struct("<QIH")  # design id, parameter id, the last sequence number carried out
CYCLES_BYTES = 4
WORD_BYTES = 3
WORD_BITS = 18
BLOCK_WORDS = 16
BLOCK_NUMBER_BYTES = 2
_FRAME_BYTES = 16  # more than a frame adds to its body


class Command(IntEnum):
    """What a host can ask of a board."""

    IDENTIFY = 0x01
    RESET = 0x02
    SAMPLE = 0x03
    STAGE = 0x04
    COMMIT = 0x05
    CONTROL = 0x06
    QUEUE = 0x07
    FETCH = 0x08


class Reply(IntEnum):
    """No reply has a command's number, so an echo never passes for an answer."""

    DONE = 0x80
    IDENTITY = 0x81
    MOVE = 0x82
    WRONG_VERSION = 0x83
    BAD_REQUEST = 0x84
    OUT_OF_ORDER = 0x85
    BAD_IMAGE = 0x86
    COUNTERS = 0x87
    RECORDS = 0x88


def payload_bytes(payload: Payload) -> int:
    return -(-payload.width // 8)


def request_sizes(design: Design) -> dict[int, int]:
    """The length of the body of each command that this design's board knows."""
    sizes: dict[int, int] = {
        Command.IDENTIFY: 0,
        Command.RESET: 0,
        Command.SAMPLE: payload_bytes(design.ports.input),
    }
    if design.loadable:
        sizes |= {Command.STAGE: BLOCK_NUMBER_BYTES + BLOCK_WORDS * WORD_BYTES, Command.COMMIT: 4}
    return sizes


def loop_request_sizes(loop: Loop) -> dict[int, int]:
    """As ``request_sizes``, of the commands that a stand-alone loop adds."""
    return {Command.CONTROL: payload_bytes(CONTROL), Command.QUEUE: payload_bytes(loop.row), Command.FETCH: 0}


def loop_reply_sizes(loop: Loop) -> dict[int, int]:
    return {Reply.COUNTERS: payload_bytes(COUNTERS), Reply.RECORDS: 1 + loop.batch * loop.record_bytes}


def move_size(design: Design) -> int:
    return payload_bytes(design.ports.output) + CYCLES_BYTES


def sample_seconds(design: Design, baud: float) -> float:
    """The time that one sample's request and reply spend on the wire."""
    return wire_seconds(payload_bytes(design.ports.input), baud) + wire_seconds(move_size(design), baud)


def image_bytes(image: Sequence[int]) -> bytes:
    return b"".join(word.to_bytes(WORD_BYTES, "little") for word in image)


def parameter_id(image: Sequence[int]) -> int:
    return zlib.crc32(image_bytes(image))


def image_blocks(image: Sequence[int]) -> list[bytes]:
    """The bodies of the ``STAGE`` requests that carry an image."""
    return [
        number.to_bytes(BLOCK_NUMBER_BYTES, "little")
        + image_bytes(image[first : first + BLOCK_WORDS]).ljust(BLOCK_WORDS * WORD_BYTES, b"\0")
        for number, first in enumerate(range(0, len(image), BLOCK_WORDS))
    ]


def link_memories(design: Design, image: Sequence[int]) -> Resources:
    """The link's block RAM: one block for its reply, and room to gather the whole ``image`` of a load."""
    staged = memory_size(-(-len(image) // BLOCK_WORDS) * BLOCK_WORDS, WORD_BITS) if image else Resources()
    return staged + memory_size(move_size(design) + _FRAME_BYTES, 8)
