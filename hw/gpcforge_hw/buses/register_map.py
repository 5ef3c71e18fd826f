"""Where each register of a bus wrapper lies. The hardware, the manifest and the driver all come from this."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from enum import IntEnum
from typing import Any

from gpcforge.core.design import Design
from gpcforge.core.ports import Field
from gpcforge.link.protocol import WORD_BITS

BUS_BITS = 32
BUS_BYTES = BUS_BITS // 8
_PARAMETER = 0x18
_FIRST_FIELD = 0x20


class Command(IntEnum):
    """The bits of the register ``command``. Those between ``GO`` and ``RESET`` are fields of the sample."""

    GO = 0
    PRIME = 1
    START = 2
    MISSING = 3
    RESET = 4


class Flag(IntEnum):
    """The bits of the register ``flags``. The events stay set until a 1 is written to them."""

    ANSWERED = 0
    REFUSED = 1
    BAD_ADDRESS = 2
    BUSY = 8
    HALF_LOADED = 9


EVENTS = (Flag.ANSWERED, Flag.REFUSED, Flag.BAD_ADDRESS)


@dataclass(frozen=True)
class Register:
    """A value in one or more words of the bus, the lowest first.

    Members
    -------
    offset : in bytes.
    access : ``r``, ``w`` or ``rw``.
    bits : the place of each named bit.
    holds : the payload's field, if it is one.
    """

    name: str
    offset: int
    width: int
    access: str
    bits: Mapping[str, int] = field(default_factory=dict)
    holds: Field | None = None

    @property
    def words(self) -> int:
        return -(-self.width // BUS_BITS)

    def described(self) -> dict[str, Any]:
        """Its entry in the manifest."""
        entry = {key: getattr(self, key) for key in ("name", "offset", "words", "width", "access")}
        if self.holds:
            meaning = {key: asdict(self.holds)[key] for key in ("signed", "scale", "zero")}
            return entry | {"field": self.holds.name} | meaning
        return entry | ({"bits": dict(self.bits)} if self.bits else {})


@dataclass(frozen=True)
class RegisterMap:
    """A wrapper's registers, in order of address."""

    registers: tuple[Register, ...]

    def __getitem__(self, name: str) -> Register:
        return {register.name: register for register in self.registers}[name]

    @property
    def address_bits(self) -> int:
        """Of a word's address."""
        last = self.registers[-1]
        return (last.offset // BUS_BYTES + last.words - 1).bit_length()

    @property
    def span(self) -> int:
        """The bytes that the wrapper decodes."""
        return BUS_BYTES << self.address_bits


def register_map(design: Design) -> RegisterMap:
    """The same registers come first in every design. Then come the fields, as ``i_y1`` or ``o_u1``."""

    def named(bits: Any) -> dict[str, int]:
        return {bit.name.lower(): int(bit) for bit in bits}

    registers = [
        Register("design_id", 0x00, 64, "r"),
        Register("command", 0x08, max(Command) + 1, "w", named(Command)),
        Register("flags", 0x0C, max(Flag) + 1, "rw", named(Flag)),
        Register("interrupts", 0x10, len(EVENTS), "rw", named(EVENTS)),
        Register("cycles", 0x14, BUS_BITS, "r"),
        *([Register("parameter", _PARAMETER, WORD_BITS, "w")] if design.loadable else []),
    ]
    offset = _FIRST_FIELD
    for side, payload, access in (("i", design.ports.input, "rw"), ("o", design.ports.output, "r")):
        for each in payload.fields:
            if each.name not in named(Command):
                registers.append(Register(f"{side}_{each.name}", offset, each.width, access, holds=each))
                offset += BUS_BYTES * registers[-1].words
    return RegisterMap(tuple(registers))
