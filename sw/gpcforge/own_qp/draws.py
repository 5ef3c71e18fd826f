"""The seeded QPs that a user's design is tuned and checked on."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.qp.exact import ExactSolver
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.samples import Samples, Workload, collect

_DRAWS = 600


def draw_qps(qp: ParametricQP, bounds: slice, examples: Floats | None, seed: int) -> Workload:
    """Examples say what is usual, and so what must be quick. The whole of the ranges must be accurate.

    ``bounds`` are the entries of ``theta`` that hold ``h`` and ``g``.
    """
    rng, solver, ends = np.random.default_rng(seed), ExactSolver(qp), qp.signals.y_range

    def solved(thetas: Floats) -> Samples:
        return collect(qp, ((theta, solver.solve(theta)) for theta in np.clip(thetas, *ends.T)), rng)

    corners = np.where(rng.random((_DRAWS // 4, len(ends))) < 0.5, *ends.T)
    return Workload(
        loop_samples=solved(_tight(qp, bounds, rng) if examples is None else _around(examples, rng)),
        rough_samples=solved(_tight(qp, bounds, rng)),
        region_samples=solved(np.vstack([_uniform(ends, rng), corners])),
        peaks=np.abs(ends).max(axis=1),
    )


def _uniform(ends: Floats, rng: np.random.Generator) -> Floats:
    return rng.uniform(ends[:, 0], ends[:, 1], (_DRAWS, len(ends)))


def _tight(qp: ParametricQP, bounds: slice, rng: np.random.Generator) -> Floats:
    """Bounds that pass close to a common point. Uniform ones mostly conflict, or are too far to matter."""
    ends = qp.signals.y_range
    thetas = _uniform(ends, rng)
    # The unconstrained optimum of a nearby q, so that the bounds cut off this one by anything from a hair up.
    other = thetas + (_uniform(ends, rng) - thetas) * 10 ** rng.uniform(-2, 0, (_DRAWS, 1))
    other[:, bounds.start :] = thetas[:, bounds.start :]
    points = -np.linalg.solve(qp.hessian, qp.gradient @ other.T).T
    row, column = np.nonzero(qp.shift[:, bounds] * (np.ptp(ends[bounds], axis=1) > 0))
    column += bounds.start
    slack = np.ptp(ends[column], axis=1) * 10 ** rng.uniform(-4, 0, (_DRAWS, len(row)))
    reached = points @ qp.rows[row].T - thetas @ qp.shift[row].T + thetas[:, column]
    thetas[:, column] = reached + np.where(np.isfinite(qp.high[row]), slack, -slack)
    return thetas


def _around(examples: Floats, rng: np.random.Generator) -> Floats:
    """The examples, and blends of them. A blend of feasible QPs is feasible."""
    examples = rng.permutation(examples)[:_DRAWS]
    first, second = examples[rng.integers(len(examples), size=(2, _DRAWS))]
    return np.vstack([examples, first + (second - first) * 10 ** rng.uniform(-4, 0, (_DRAWS, 1))])
