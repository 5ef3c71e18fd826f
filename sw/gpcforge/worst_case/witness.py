"""A history that the core's ports can produce, and what a device answers to its last sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.core.design import Design
from gpcforge.core.device import Device, DeviceController, Move
from gpcforge.core.golden import GoldenModel
from gpcforge.worst_case.region import Predictions, Region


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

    def lies_in(self, region: Region, moves: list[Move]) -> bool:
        """Whether it keeps to the region's ``disturbance``, given the ``moves`` that it brings."""
        if region.disturbance is None:
            return True
        signals = region.qp.signals
        start, primes = self.start_y - signals.y0, self.primes - signals.w0
        inputs = np.array([self.start_u, *(move.u for move in moves)]) - signals.u0
        history = Predictions(region, start[None], inputs[:1])
        for w in primes:
            history.prime(np.r_[start, w][None])
        samples = np.hstack([self.y - signals.y0, self.w - signals.w0])
        for sample, move in zip(samples[:, None], np.diff(inputs, axis=0)[:, None], strict=True):
            if not history.admits(sample)[0]:
                return False
            history.advance(sample, move)
        return True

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
