"""A core as its host sees it: signals in the plant's own units go in, a move comes out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.core.ports import Field, Ports
from gpcforge.errors import DesignError
from gpcforge.spec.adjustable import side_named
from gpcforge.status import Status

_HALF = 0.4999


def inward_bias(field: Field) -> float:
    """Added to a limit, it rounds that towards the inside, so that it holds to the last bit."""
    side = side_named(field.name)
    return field.scale * (-_HALF if side.end else _HALF) if side else 0


class Device(Protocol):
    """Whatever answers as the core does, in payload bits."""

    def reset(self) -> None: ...

    def exchange(self, payload: int) -> tuple[int, int] | None: ...


@dataclass(frozen=True)
class Move:
    """The input to apply, and what it took to find."""

    u: Floats
    status: Status
    iterations: int = 0
    cycles: int = 0


class DeviceController:
    """A core or its model. All that the host does is to scale and pack.

    ``y`` has a place for every output, and those with no sensor are not sent. NaN in one that has a
    sensor makes the sample ``missing``.
    """

    def __init__(self, device: Device, ports: Ports) -> None:
        self._device = device
        self._ports = ports
        measured = [field for name, field in ports.sample if name[0] != "w"]
        self._given: dict[str, Sequence[Field | None]] = {
            "y": measured,
            "w": ports.given("w"),
            "u": ports.given("u"),
        }
        self._inwards = {field.name: inward_bias(field) for field in ports.given("y")}
        self._inputs = [field for field in ports.output.fields if field.name[0] == "u"]

    def start(self, y: Floats, u: Floats) -> Floats:
        """Put the controller at rest at ``y`` and ``u``. Returns ``u`` as its port holds it."""
        inputs = self._encode("u", u)
        self._device.exchange(self._ports.input.pack({**self._encode("y", y), **inputs, "start": 1}))
        return np.array([field.decode(inputs[field.name]) for field in self._inputs])

    def prime(self, w: Floats) -> None:
        self._device.exchange(self._ports.input.pack({**self._encode("w", w), "prime": 1}))

    def step(self, y: Floats, w: Floats) -> Move:
        answer = self._device.exchange(self._ports.input.pack(self.fields(y, w)))
        if answer is None:
            raise DesignError("the core gave no move for a sample")
        integers = self._ports.output.unpack(answer[0])
        u = np.array([field.decode(integers[field.name]) for field in self._inputs])
        return Move(u, Status(integers["status"]), integers["iterations"], answer[1])

    def fields(self, y: Floats, w: Floats) -> dict[str, int]:
        """The integers that a step sends."""
        fields = self._encode("y", y) | self._encode("w", w)
        return fields | {"missing": any(field and field.name not in fields for field in self._given["y"])}

    def _encode(self, letter: str, values: Floats) -> dict[str, int]:
        return {
            field.name: field.encode(value + self._inwards.get(field.name, 0))
            for field, value in zip(self._given[letter], values, strict=True)
            if field and not math.isnan(value)
        }
