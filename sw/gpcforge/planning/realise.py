"""A plan's ``[plant]`` table as state space, in deviations from its operating point."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from gpcforge.arrays import Floats
from gpcforge.planning.parse import own_states
from gpcforge.planning.spec import PlanSpec, as_controller
from gpcforge.plants.states import state_model
from gpcforge.spec.messages import refusal
from gpcforge.spec.model import PlantSpec

MAX_STATES = 1000

Block = tuple[Floats, Floats, Floats]  # a, b as [state, dead time, input], and c


@dataclass(frozen=True)
class Realisation:
    """A plant in state space, with its dead times apart.

    ``b`` has a column for each input at each of ``delays``. A discrete plant's dead time is in ``a``.
    """

    a: Floats
    b: Floats
    c: Floats
    delays: Floats


def realise(spec: PlanSpec, plant: PlantSpec) -> Realisation:
    if not plant.continuous:
        model = state_model(as_controller(spec, plant))
        _check_size(spec, len(model.b))
        a = model.a if isinstance(model.a, np.ndarray) else model.a.toarray()
        return Realisation(a, model.b, model.c, np.zeros(1))
    table = np.full(plant.shape, plant.delay)
    delays = np.unique(np.r_[0.0, table.ravel()])
    taps = table[:, None, :] == delays[:, None]  # [output, dead time, input]
    blocks = _state_space(plant, taps) if plant.kind == "ss" else _channels(plant, taps)
    states = sum(len(a) for a, _, _ in blocks)
    _check_size(spec, states + 2 * taps[0].size)
    b = np.concatenate([b for _, b, _ in blocks]).reshape(states, -1)
    return Realisation(
        block_diag(*(a for a, _, _ in blocks)), b, np.hstack([c for _, _, c in blocks]), delays
    )


def _state_space(plant: PlantSpec, taps: np.ndarray) -> list[Block]:
    a, b, c = plant.matrices()
    if own_states(plant):
        return [(a, b[:, None] * taps[0], c)]
    # Each output sees the inputs at dead times of its own, so it needs its own copy of the states.
    return [(a, b[:, None] * tap, row[:, None] * c) for tap, row in zip(taps, np.eye(len(c)), strict=True)]


def _channels(plant: PlantSpec, taps: np.ndarray) -> list[Block]:
    """Each in observer form. A channel with no dynamics is zero, and gets an idle state."""
    (outputs, inputs), blocks = plant.shape, []
    for output, column in np.ndindex(plant.shape):
        num, den = plant.transfer_function(output, column)
        order = max(len(den) - 1, 1)
        a, c = np.eye(order, k=1), np.zeros((outputs, order))
        a[: len(den) - 1, 0], c[output, 0] = -den[1:] / den[0], 1
        drive = np.pad(num / den[0], (order - len(num), 0))
        blocks.append((a, drive[:, None, None] * taps[output] * np.eye(inputs)[column], c))
    return blocks


def _check_size(spec: PlanSpec, size: int) -> None:
    if size > MAX_STATES:
        problem = f"orders and dead times come to {size:,} states; reduce them, for at most {MAX_STATES:,}"
        raise refusal(spec.source, "plant", problem)
