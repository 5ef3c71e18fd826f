"""Optimal diagonal scaling: a step, or a rho, for each row.

Near a solution with the active rows A and the others N, a first-order solver is linear in the dual
Hessian ``G = rows rows'``. With the steps ``D`` on the diagonal, its slow modes are

    inv(D_A G_AA)                                   for every method
    D_N (G_NN - G_NA inv(G_AA) G_AN)                for ADMM too

Their traces, averaged over the active sets of random loops, are ``sum(active / steps)`` and
``sum(inactive * steps)``. Both are convex in the steps' logarithms, so the best steps are unique, and they
move smoothly with the samples and with rounding.
"""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.qp.whiten import LeastDistance

# The constants gave the fewest iterations on the examples, and are flat to within a factor of 2.
_STIFFEST = 100  # a set of nearly dependent rows counts for at most this much
_PRIOR = 0.1  # what a row counts for when no sample speaks for it
_NORM = 8  # the Schatten norm that stands in for the spectral one, which is not smooth
_ROUNDS, _DAMPING = 80, 0.15
_RARE = 0.004  # of the samples
_ORDINARY = 2.8  # times the largest multiplier of all but those
_SMALL = 0.0025  # of the largest multiplier; under it, a row that is seldom active counts as ordinary too


@dataclass(frozen=True)
class SlowModes:
    """Each row's share of the two traces."""

    active: Floats
    inactive: Floats


@dataclass(frozen=True)
class Scaling:
    """A problem with rows of unit length, and what random loops show of each row."""

    problem: LeastDistance
    modes: SlowModes
    ordinary: Floats

    def with_steps(self, steps: Floats) -> tuple[LeastDistance, Floats]:
        """The problem on which these steps are 1, and its ordinary multipliers."""
        return self.problem.scaled(np.sqrt(steps)), self.ordinary / np.sqrt(steps)


def scaling_for(problem: LeastDistance, multipliers: Floats) -> Scaling:
    problem = problem.normalised()
    return Scaling(problem, slow_modes(problem, multipliers), _ordinary_multipliers(problem, multipliers))


def dual_spectrum(problem: LeastDistance) -> Floats:
    """The dual Hessian's eigenvalues that are not zero, largest first."""
    singular = np.linalg.svd(problem.rows, compute_uv=False)
    return singular[singular > 1e-7 * singular[0]] ** 2


def slow_modes(problem: LeastDistance, multipliers: Floats) -> SlowModes:
    """``problem`` has rows of unit length; ``multipliers`` are the QP's, a column for each sample."""
    rows, sizes = problem.rows, np.abs(multipliers) / problem.scale[:, None]
    # A soft row at its cap holds its multiplier fixed, as an inactive one does.
    active = (sizes > 0) & (sizes < problem.cap[:, None] * (1 - 1e-6))
    sets, counts = np.unique(active.T, axis=0, return_counts=True)
    totals = np.zeros((2, len(rows)))
    for held, count in zip(sets, counts, strict=True):
        inverse = np.linalg.pinv(rows[held], rcond=1e-6)
        stiffness = np.sum(inverse**2, axis=0)
        totals[0, held] += count * stiffness / (1 + stiffness / _STIFFEST)
        totals[1] += count * np.sum((rows - rows @ inverse @ rows[held]) ** 2, axis=1)
    return SlowModes(*(totals / max(counts.sum(), 1) + _PRIOR))


def admm_steps(modes: SlowModes) -> Floats:
    """The rhos that minimise the sum of both traces."""
    return np.sqrt(modes.active / modes.inactive)


def gradient_steps(problem: LeastDistance, modes: SlowModes) -> Floats:
    """The steps that minimise the first trace, scaled so that the dual Hessian's norm is 1."""
    rows, steps = problem.rows, np.ones(len(problem.rows))
    for _ in range(_ROUNDS):
        values, vectors = np.linalg.eigh(rows.T @ (steps[:, None] * rows))
        steps = steps / values[-1]
        # At the optimum, active / steps**2 is proportional to the norm's gradient in the steps.
        gradient = (rows @ vectors) ** 2 @ (values / values[-1]) ** (_NORM - 1)
        best = np.sqrt(modes.active / np.maximum(gradient, 1e-12))
        steps = np.where(problem.steerable, steps ** (1 - _DAMPING) * best**_DAMPING, 1)
    steps = steps / np.linalg.norm(rows * np.sqrt(steps)[:, None], 2) ** 2
    return np.where(problem.steerable, steps, steps[problem.steerable].min())


def _ordinary_multipliers(problem: LeastDistance, multipliers: Floats) -> Floats:
    """A bound on each row's multiplier in all but rare samples. ``problem`` has rows of unit length."""
    sizes = np.abs(multipliers) / problem.scale[:, None]
    # Where rows are parallel, a solver may put the multiplier on any of them.
    twins = np.abs(problem.rows @ problem.rows.T) > 1 - 1e-6
    shared = (twins * np.quantile(sizes, 1 - _RARE, axis=1)).max(axis=1)
    return np.where(problem.steerable, _ORDINARY * (shared + _SMALL * shared.max()), np.inf)
