"""The input limits in floating point, as the output stage enforces them."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.qp.problem import Signals


def move_window(signals: Signals, last_input: Floats) -> tuple[Floats, Floats]:
    """The lowest and highest moves that keep to the amplitude limits as far as the rate limits allow."""
    lowest, highest = (np.clip(bound - last_input, *signals.du_limit.T) for bound in signals.u_limit.T)
    return lowest, highest


def limit_moves(signals: Signals, last_input: Floats, moves: Floats) -> Floats:
    return np.clip(moves, *move_window(signals, last_input))


def keeps_limits(signals: Signals, last_input: Floats, moves: Floats) -> bool:
    """Whether applied moves keep the input limits, but for a double's rounding and the port's last bit."""
    span = np.ptp(signals.u_range, axis=1)
    lowest, highest = move_window(signals, last_input)
    # Approaching from outside at a rate limit that was rounded inwards falls short by less than a bit.
    slack = np.where(lowest == highest, 2.0**-19, 1e-12) * span
    within_rate = (moves >= signals.du_limit[:, 0] - 1e-12 * span) & (
        moves <= signals.du_limit[:, 1] + 1e-12 * span
    )
    return bool(np.all(within_rate & (moves >= lowest - slack) & (moves <= highest + slack)))
