"""The input limits in floating point, as the output stage enforces them."""

import numpy as np

from gpcforge.arrays import Bools, Floats
from gpcforge.qp.problem import Signals

_ROUNDING = 1e-12  # of an input's range
_LAST_BIT = 2.0**-19


def move_window(signals: Signals, last_input: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest moves that keep to the amplitude limits as far as the rate limits allow."""
    down, up = signals.du_limit[:, 0], signals.du_limit[:, 1]
    lowest, highest = (
        np.minimum(np.maximum(signals.u_limit[:, end] - last_input, down), up) for end in (0, 1)
    )
    return lowest, highest


def limit_moves(signals: Signals, last_input: Floats, moves: Floats) -> Floats:
    lowest, highest = move_window(signals, last_input)
    return np.minimum(np.maximum(moves, lowest), highest)  # several times as quick as np.clip


def infeasible_moves(signals: Signals, last_input: Floats, moves: Floats) -> Floats:
    """What is applied when the QP has no solution, given its unconstrained moves."""
    moves = np.where(_outside(signals, last_input), signals.home - last_input, moves)
    moves = limit_moves(signals, last_input, moves)
    # A polygon that is met must go on holding, so inputs that would leave it stay where they are.
    leaving = _outside(signals, last_input, moves) & ~_outside(signals, last_input)
    return limit_moves(signals, last_input, np.where(leaving, 0.0, moves))


def keeps_limits(signals: Signals, last_input: Floats, moves: Floats) -> bool:
    """Whether applied moves keep the input limits, but for a double's rounding and the port's last bit."""
    lowest, highest = move_window(signals, last_input)
    if not len(signals.facets) and ((lowest <= moves) & (moves <= highest)).all():
        return True
    span = np.ptp(signals.u_range, axis=1)
    # Approaching from outside at a rate limit that was rounded inwards falls short by less than a bit.
    slack = np.where(lowest == highest, _LAST_BIT, _ROUNDING) * span
    within_rate = (moves >= signals.du_limit[:, 0] - _ROUNDING * span) & (
        moves <= signals.du_limit[:, 1] + _ROUNDING * span
    )
    # Inputs may end outside a polygon only on their way in, or if an amplitude limit drives one out.
    approach = limit_moves(signals, last_input, signals.home - last_input)
    approaching = _outside(signals, last_input) & (np.abs(moves - approach) <= _LAST_BIT * span)
    driven = _outside(signals, last_input, np.clip(0, lowest, highest)) & ~_outside(signals, last_input)
    within_polygons = ~_outside(signals, last_input, moves) | approaching | driven
    return bool(
        np.all(within_rate & within_polygons & (moves >= lowest - slack) & (moves <= highest + slack))
    )


def _outside(signals: Signals, last_input: Floats, moves: Floats | float = 0.0) -> Bools:
    """The inputs of each polygon that they leave with these moves. Those that share an input count as one."""
    if not len(signals.facets):
        return np.zeros(signals.inputs, dtype=bool)
    weights, moves = np.abs(signals.facets) + np.abs(signals.move_facets), moves + 0 * last_input
    slack = 1e-9 * weights @ np.ptp(signals.u_range, axis=1)
    distances, touches = signals.facets @ (last_input + moves) + signals.move_facets @ moves, weights != 0
    broken = (distances < signals.facet_limit[:, 0] - slack) | (distances > signals.facet_limit[:, 1] + slack)
    while (wider := touches @ (broken @ touches)).sum() > broken.sum():
        broken = wider
    return broken @ touches
