"""The output stage of a floating-point solver, whose answer may lie a little outside the input limits."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.qp.exact import dense_optimum
from gpcforge.qp.limits import infeasible_moves, keeps_limits, limit_moves, move_window
from gpcforge.qp.problem import Signals
from gpcforge.status import Status

_OPEN = 1e30  # DAQP's infinity


def applied_moves(signals: Signals, last_input: Floats, moves: Floats, status: Status) -> Floats:
    """The nearest moves that keep every input limit. With ``INFEASIBLE``, pass the unconstrained moves."""
    if status == Status.INFEASIBLE:
        return infeasible_moves(signals, last_input, moves)
    limited = limit_moves(signals, last_input, moves)
    if not len(signals.facets) or keeps_limits(signals, last_input, limited):
        return limited
    # Holding still would keep a polygon too, but would miss the tolerance of a move along its side.
    unit, identity = signals.tolerance, np.eye(signals.inputs)
    window = np.column_stack(move_window(signals, last_input)) / unit[:, None]
    sides = (signals.facets + signals.move_facets) * unit
    length = np.linalg.norm(sides, axis=1, keepdims=True)
    room = (signals.facet_limit - (signals.facets @ last_input)[:, None]) / length
    low, high = np.clip(np.vstack([window, room]), -_OPEN, _OPEN).T.copy()
    rows = np.vstack([identity, sides / length])
    nearest = dense_optimum(identity, -moves / unit, rows, low, high, slack=1e-10)
    if nearest is None:
        return infeasible_moves(signals, last_input, moves)
    return limit_moves(signals, last_input, nearest[0] * unit)
