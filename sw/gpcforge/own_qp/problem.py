"""A user's QP in the intermediate form. ``theta`` is ``[q, h, g, b]``, less the open sides."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
from scipy.sparse import csr_array

from gpcforge.arrays import Bools, Floats
from gpcforge.own_qp.equalities import pinned_rows, reduced
from gpcforge.qp.problem import ParametricQP, Recursion, Signals


def parametric_qp(
    hessian: Floats, rows: Floats, equalities: Floats, ranges: Mapping[str, Floats], tolerance: Floats
) -> ParametricQP:
    """Zero rows are left out: the intake checks those exactly."""
    size, count = len(hessian), len(rows)
    ends = np.vstack(list(ranges.values()))
    closed = np.isfinite(ends[:, 0])
    varies = (ends[:, 0] != ends[:, 1])[size : size + 2 * count]
    shift = np.eye(2 * count, len(ends), k=size)[:, closed] * varies[:, None]
    bound = np.where(varies, 0, ends[size : size + 2 * count, 0])
    # An engine's row has one shift, so two sides can share a row only if neither moves.
    shared = ~varies[:count] & ~varies[count:]
    low = np.r_[np.where(shared, bound[count:], -np.inf), np.where(shared, -np.inf, bound[count:])]
    high = np.r_[bound[:count], np.full(count, np.inf)]
    sides = np.vstack([rows, rows])
    pinned = pinned_rows(rows, ranges)
    kept = sides.any(axis=1) & (np.isfinite(low) | np.isfinite(high)) & ~np.tile(pinned, 2)
    low, high, merged = _merge_parallel(sides, low, high, fixed=kept & ~shift.any(axis=1))
    kept &= ~merged

    # To the later stages this is a controller with no memory and no output stage: it measures theta and
    # applies all of x. With no limits on the moves, their last values do not matter.
    parameters, unlimited = int(closed.sum()), np.tile([-np.inf, np.inf], (size, 1))
    nothing = csr_array((0, parameters + size))
    qp = ParametricQP(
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
    given = np.eye(len(ends))[:, closed]
    values = np.vstack([given[size : size + count][pinned], given[size + 2 * count :]])
    return reduced(qp, np.vstack([rows[pinned], equalities]), values)


def _merge_parallel(rows: Floats, low: Floats, high: Floats, fixed: Bools) -> tuple[Floats, Floats, Bools]:
    """Give the bounds of each ``fixed`` row to the first that is parallel to it, and mark it as merged.

    A box written as ``[I; -I]`` then has independent rows, which the most accurate engine needs.
    """
    low, high, merged = low.copy(), high.copy(), np.zeros(len(rows), dtype=bool)
    for first, row in combinations(np.flatnonzero(fixed), 2):
        ratio = rows[row] @ rows[first] / (rows[first] @ rows[first])
        if merged[[first, row]].any() or not np.allclose(rows[row], ratio * rows[first], rtol=1e-13, atol=0):
            continue
        ends = np.sort(np.array([low[row], high[row]]) / ratio)
        lower, upper = max(low[first], ends[0]), min(high[first], ends[1])
        if low[row] <= high[row] and lower <= upper:  # rows that conflict stay apart, for the solver to find
            low[first], high[first], merged[row] = lower, upper, True
    return low, high, merged
