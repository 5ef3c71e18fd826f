"""A history that the core's ports can produce, and what a device answers to its last sample."""

from dataclasses import dataclass
from typing import Any

from gpcforge.arrays import Floats
from gpcforge.core.design import Design
from gpcforge.core.device import Device, DeviceController, Move
from gpcforge.core.golden import GoldenModel


@dataclass(frozen=True)
class Witness:
    """In the plant's own units: a start at rest, the setpoints to prime, then a row for each sample."""

    start_y: Floats
    start_u: Floats
    primes: Floats
    y: Floats
    w: Floats

    def play(self, design: Design, device: Device | None = None) -> list[Move]:
        """Each sample's move, from the golden model if there is no ``device``."""
        controller = DeviceController(device or GoldenModel(design), design.ports)
        controller.start(self.start_y, self.start_u)
        for w in self.primes:
            controller.prime(w)
        return [controller.step(y, w) for y, w in zip(self.y, self.w, strict=True)]

    def figures(self) -> dict[str, Any]:
        return {
            "start": {"y": self.start_y.tolist(), "u": self.start_u.tolist()},
            "primes": self.primes.tolist(),
            "samples": [{"y": y.tolist(), "w": w.tolist()} for y, w in zip(self.y, self.w, strict=True)],
        }


def witness_of(design: Design, samples: Floats, start_u: Floats) -> Witness:
    """From deviations. ``samples`` has a row for the start, for each prime, then for each sample."""
    signals = design.qp.signals
    y, w = samples[:, : signals.measurements] + signals.y0, samples[:, signals.measurements :] + signals.w0
    first = 1 + signals.preview
    return Witness(y[0], start_u + signals.u0, w[1:first], y[first:], w[first:])
