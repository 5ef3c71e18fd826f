"""The input limits in floating point, as the output stage enforces them."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.qp.problem import Signals


def limit_moves(signals: Signals, last_input: Floats, moves: Floats) -> Floats:
    """Clip moves to the amplitude limits, then to the rate limits, which always win."""
    moves = np.clip(moves, signals.u_limit[:, 0] - last_input, signals.u_limit[:, 1] - last_input)
    return np.clip(moves, signals.du_limit[:, 0], signals.du_limit[:, 1])
