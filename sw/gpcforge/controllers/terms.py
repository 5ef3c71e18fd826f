"""Costs and limits for a QP, from linear functions of ``[variables, theta]``."""

from dataclasses import replace

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.qp.problem import ParametricQP


def with_cost(qp: ParametricQP, errors: Floats, weights: Floats) -> ParametricQP:
    """Adds each error's weighted square. ``errors`` is ``[..., channel, variables and theta]``."""
    size, flat = len(qp.hessian), errors.reshape(-1, errors.shape[-1])
    weighted = (errors * weights[:, None]).reshape(flat.shape)
    half = flat[:, :size].T @ weighted
    return replace(
        qp, hessian=qp.hessian + half[:, :size] + half[:, :size].T, gradient=qp.gradient + 2 * half[:, size:]
    )


def with_quadratic(qp: ParametricQP, z: Floats, weight: Floats, linear: Floats | float = 0) -> ParametricQP:
    """Adds ``z' weight z + 2 linear'z``. ``linear`` may depend on ``theta``, but not on the variables."""
    size = len(qp.hessian)
    half = z[:, :size].T @ (weight @ z + linear)
    return replace(
        qp, hessian=qp.hessian + half[:, :size] + half[:, :size].T, gradient=qp.gradient + 2 * half[:, size:]
    )


def with_soft_limits(qp: ParametricQP, values: Floats, bounds: Floats, penalty: float | None) -> ParametricQP:
    """Adds ``values[step, limit]`` within ``bounds[limit]``, wherever one of those is finite."""
    limited, size = np.isfinite(bounds).any(axis=1), len(qp.hessian)
    rows = values[:, limited].transpose(1, 0, 2).reshape(-1, values.shape[-1])
    limit = np.repeat(np.flatnonzero(limited), len(values))
    return replace(
        qp,
        rows=np.vstack([qp.rows, rows[:, :size]]),
        shift=np.vstack([qp.shift, -rows[:, size:]]),
        low=np.r_[qp.low, bounds[limit, 0]],
        high=np.r_[qp.high, bounds[limit, 1]],
        soft=np.r_[qp.soft, np.ones(len(rows), dtype=bool)],
        penalty=np.r_[qp.penalty, np.full(len(rows), penalty or np.inf)],
        series=np.r_[qp.series, qp.series.max(initial=-1) + 1 + limit],
    )
