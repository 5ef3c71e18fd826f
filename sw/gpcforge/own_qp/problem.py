"""A user's QP in the intermediate form. ``theta`` is ``[q, h, g]``, less the open sides."""

from collections.abc import Mapping

import numpy as np
from scipy.sparse import csr_array

from gpcforge.arrays import Floats
from gpcforge.qp.problem import ParametricQP, Recursion, Signals


def parametric_qp(
    hessian: Floats, rows: Floats, ranges: Mapping[str, Floats], tolerance: Floats
) -> ParametricQP:
    """Zero rows are left out: the intake checks those exactly."""
    size, count = len(hessian), len(rows)
    ends = np.vstack(list(ranges.values()))
    closed = np.isfinite(ends[:, 0])
    varies = (ends[:, 0] != ends[:, 1])[size:]
    shift = np.eye(2 * count, len(ends), k=size)[:, closed] * varies[:, None]
    bound = np.where(varies, 0, ends[size:, 0])
    # An engine's row has one shift, so two sides can share a row only if neither moves.
    shared = ~varies[:count] & ~varies[count:]
    low = np.r_[np.where(shared, bound[count:], -np.inf), np.where(shared, -np.inf, bound[count:])]
    high = np.r_[bound[:count], np.full(count, np.inf)]
    sides = np.vstack([rows, rows])
    kept = sides.any(axis=1) & (np.isfinite(low) | np.isfinite(high))

    # To the later stages this is a controller with no memory and no output stage: it measures theta and
    # applies all of x. With no limits on the moves, their last values do not matter.
    parameters, unlimited = int(closed.sum()), np.tile([-np.inf, np.inf], (size, 1))
    nothing = csr_array((0, parameters + size))
    return ParametricQP(
        hessian=hessian,
        gradient=np.eye(size, parameters),
        rows=sides[kept],
        shift=shift[kept],
        low=low[kept],
        high=high[kept],
        soft=np.zeros(kept.sum(), dtype=bool),
        penalty=np.full(kept.sum(), np.inf),
        applied=np.arange(size),
        recursion=Recursion(
            nothing, nothing, np.zeros(0, dtype=bool), np.zeros(size, dtype=np.int64), np.arange(parameters)
        ),
        signals=Signals(
            np.zeros(parameters), np.zeros(size), ends[closed], unlimited, unlimited, unlimited, tolerance, 0
        ),
    )
