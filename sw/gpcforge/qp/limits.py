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
