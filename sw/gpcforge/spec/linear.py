"""``[[limits.linear]]``: bounds on weighted sums of inputs, moves, outputs and states."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.spec.model import LinearLimit, Spec
from gpcforge.spec.values import per_channel


@dataclass(frozen=True)
class Weights:
    """One entry's weight on each channel of each signal."""

    u: Floats
    du: Floats
    y: Floats
    x: Floats

    @property
    def hard(self) -> bool:
        """The controller sets inputs and moves itself, so limits on those alone can always be kept."""
        return not (self.y.any() or self.x.any())


def weights_of(spec: Spec, limit: LinearLimit) -> Weights:
    return Weights(
        per_channel(limit.u, spec.inputs),
        per_channel(limit.du, spec.inputs),
        per_channel(limit.y, spec.outputs),
        per_channel(limit.x, len(spec.plant.a or ())),
    )


def linear_limits(spec: Spec, *, hard: bool) -> list[tuple[LinearLimit, Weights]]:
    entries = [(limit, weights_of(spec, limit)) for limit in spec.limits.linear or ()]
    return [(limit, weights) for limit, weights in entries if weights.hard == hard]


def hard_sides(spec: Spec) -> tuple[Floats, Floats, Floats]:
    """Rows on the absolute inputs, rows on their moves, and the bounds. A move meets rows of unit length."""
    sides = [
        np.r_[weights.u, weights.du, limit.bounds] / np.linalg.norm(weights.u + weights.du)
        for limit, weights in linear_limits(spec, hard=True)
    ]
    table = np.reshape(sides, (len(sides), 2 * spec.inputs + 2))
    return table[:, : spec.inputs], table[:, spec.inputs : -2], table[:, -2:]
