"""The core's two payloads: where each field lies and what its integer means."""

from collections.abc import Mapping
from dataclasses import dataclass

from gpcforge.spec.adjustable import side_named


@dataclass(frozen=True)
class Field:
    """Bits of a payload whose value is ``zero + scale * integer``."""

    name: str
    offset: int
    width: int
    signed: bool
    scale: float = 1.0
    zero: float = 0.0

    def encode(self, value: float) -> int:
        """The nearest integer that the field holds."""
        lowest = -(1 << (self.width - 1)) if self.signed else 0
        highest = lowest + (1 << self.width) - 1
        return round(min(max((float(value) - self.zero) / self.scale, lowest), highest))

    def decode(self, integer: int) -> float:
        return self.zero + self.scale * integer


@dataclass(frozen=True)
class Payload:
    """Fields packed side by side from bit 0."""

    fields: tuple[Field, ...]

    @property
    def width(self) -> int:
        return sum(field.width for field in self.fields)

    def __getitem__(self, name: str) -> Field:
        return {field.name: field for field in self.fields}[name]

    def pack(self, integers: Mapping[str, int]) -> int:
        """The payload's bits; a field that is left out is zero."""
        return sum((int(integers.get(f.name, 0)) & ((1 << f.width) - 1)) << f.offset for f in self.fields)

    def unpack(self, bits: int) -> dict[str, int]:
        integers = {}
        for field in self.fields:
            raw = (bits >> field.offset) & ((1 << field.width) - 1)
            negative = field.signed and raw >> (field.width - 1)
            integers[field.name] = raw - (1 << field.width) if negative else raw
        return integers


@dataclass(frozen=True)
class Ports:
    """The payloads of the streams ``i`` and ``o``.

    Members
    -------
    input : ``y1..``, any ``d1..`` and ``r1..``, ``w1..``, ``prime``, ``start`` and ``u1..``. A sample with
        ``prime`` set only shifts its setpoint in. One with ``start`` set puts the controller at rest at its
        ``y`` and ``u``. Neither gets an answer. Any adjustable limits, and ``missing``, come last.
    output : ``u1..``, ``status`` and ``iterations``.
    """

    input: Payload
    output: Payload

    @property
    def sample(self) -> list[tuple[str, Field | None]]:
        """The words of a sample, ``y`` then ``w``. An output with no sensor has no field, and is zero."""
        fields = {field.name: field for field in self.given("y") + self.given("w")}
        outputs = [f"y{field.name[1:]}" for field in self.given("w")]
        return [(name, fields.get(name)) for name in dict.fromkeys([*outputs, *fields])]

    def given(self, kind: str) -> list[Field]:
        """The input fields of ``y``, which are all the measurements, of ``w`` or of ``u``."""
        return [field for field in self.input.fields if _kind_of(field.name) == kind]


def _kind_of(name: str) -> str:
    return "y" if name[0] in "dr" or side_named(name) else name[0]


def side_by_side(descriptions: list[tuple]) -> Payload:
    fields, offset = [], 0
    for name, width, *meaning in descriptions:
        fields.append(Field(name, offset, width, *meaning))
        offset += width
    return Payload(tuple(fields))
