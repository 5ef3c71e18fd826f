"""The fields that carry a user's vectors in, and the solution out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.core.ports import Ports, side_by_side
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.limbs import WIDEST_OPERAND, inwards
from gpcforge.status import Status

_HEADROOM = 1.5  # a field reaches past its range, so that the core can tell what lay beyond


@dataclass(frozen=True)
class QPFormats:
    """The fields of an own QP's ports.

    ``steps`` and ``x_steps`` are what a lowest bit is worth. ``QPDatapath`` explains the rest.
    """

    names: tuple[str, ...]
    steps: Floats
    x_steps: Floats
    range: Ints
    signs: Ints
    pairs: Ints

    def ports(self, engine: Engine) -> Ports:
        # The fields of x hold whatever the engine can give, so nothing saturates on the way out.
        widths = engine.move_widths
        given = zip(self.names, self.steps.tolist(), strict=True)
        return Ports(
            input=side_by_side([(name, WIDEST_OPERAND, True, step) for name, step in given]),
            output=side_by_side(
                [
                    *((f"x{j + 1}", width, True, float(self.x_steps[j])) for j, width in enumerate(widths)),
                    ("status", max(Status).bit_length(), False),
                    ("iterations", max(engine.most_iterations.bit_length(), 1), False),
                ]
            ),
        )


def choose_formats(rows: Floats, ranges: Mapping[str, Floats], tolerance: Floats) -> QPFormats:
    ends = np.vstack(list(ranges.values()))
    closed, zero = np.isfinite(ends[:, 0]), (~rows.any(axis=1)).astype(np.int64)
    names = np.array([f"{letter}{i + 1}" for letter, vector in ranges.items() for i in range(len(vector))])
    bounds, signs = slice(rows.shape[1], rows.shape[1] + 2 * len(rows)), np.zeros(len(ends), dtype=np.int64)
    signs[bounds] = np.r_[zero, -zero]
    ends, signs = ends[closed], signs[closed]
    upper, lower = (np.cumsum(closed) - 1)[bounds].reshape(2, -1)
    pairs = np.c_[lower, upper][np.isfinite(ranges["g"][:, 0]) & np.isfinite(ranges["h"][:, 0])]
    reach = np.abs(ends).max(axis=1)
    reach[pairs] = reach[pairs].max(axis=1, keepdims=True)  # one scale, so that the core can compare them
    # A zero row's bound may be nothing but rounding error, which must not pass for its scale.
    reach = np.where((signs != 0) | (reach == 0), np.maximum(reach, 1), reach)
    steps = 2.0 ** (np.ceil(np.log2(_HEADROOM * reach)) - (WIDEST_OPERAND - 1))
    # Rounded outwards: a value at the very end of its range has not saturated.
    outwards = inwards(ends, steps) + np.array([-1, 1])
    return QPFormats(
        tuple(names[closed].tolist()), steps, 2.0 ** np.floor(np.log2(tolerance / 64)), outwards, signs, pairs
    )
