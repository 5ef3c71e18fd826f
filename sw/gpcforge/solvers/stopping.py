"""Finds the stopping thresholds at which a recurrence's moves are accurate.

How far a residual can be from the error that it leaves depends on the active set, and the bound that
covers every active set is far too slow to use. So the threshold is measured: it lies below every
residual that was seen together with an inaccurate move. It falls as the iterations go by, because a
sample that converges slowly is one whose residual understates its error. And it drops to its lowest at
once for multipliers that random loops do not show, of which the measurement knows least.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.qp.limits import move_window
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.samples import Samples
from gpcforge.qp.whiten import LeastDistance
from gpcforge.solvers.recurrence import Iteration, Recurrence

ERROR_SHARE = 0.62  # of the tolerance; the rest is for rounding, and for inputs that were not drawn
_UNSEEN = 2  # the threshold's ceiling, in tolerances, should no sample show an inaccurate move
_LOWEST = 1e-4  # of that ceiling
_LOOK_AHEAD = 1.5
_STRIDE = 8
_RARE = 0.004


@dataclass(frozen=True)
class Trials:
    """Samples made ready to run, a column for each.

    Members
    -------
    free : the rows' unconstrained values, before any scaling of the rows.
    wanted, lowest, highest : the exact change of the moves and its limits, from their unconstrained values.
    """

    free: Floats
    wanted: Floats
    lowest: Floats
    highest: Floats
    multipliers: Floats
    tolerance: Floats

    def __getitem__(self, which: np.ndarray) -> "Trials":
        parts = (
            np.ascontiguousarray(part[:, which])
            for part in (self.free, self.wanted, self.lowest, self.highest, self.multipliers)
        )
        return Trials(*parts, tolerance=self.tolerance)  # type: ignore[misc]


@dataclass(frozen=True)
class Convergence:
    """
    Members
    -------
    thresholds : for each iteration from the first; the last holds from there on, and wherever a multiplier
        is out of the ordinary.
    iterations : for each sample; extrapolated from its last residual if it has not stopped.
    slack : for each sample, how many times larger the thresholds could be for all that it shows.
    """

    thresholds: Floats
    iterations: Floats
    slack: Floats


def prepare(qp: ParametricQP, problem: LeastDistance, samples: Samples) -> Trials:
    free_moves = samples.through(problem.free_moves)
    lowest, highest = move_window(qp.signals, samples.entries(qp.recursion.last_input))
    return Trials(
        free=samples.through(problem.free_rows) / problem.scale[:, None],
        wanted=samples.moves.T - free_moves,
        lowest=lowest.T - free_moves,
        highest=highest.T - free_moves,
        multipliers=samples.multipliers.T,
        tolerance=qp.signals.tolerance[:, None],
    )


def ordinary_multipliers(problem: LeastDistance, trials: Trials) -> Floats:
    """A bound on each row's multiplier in all but rare trials. ``problem`` has rows of unit length."""
    sizes = np.abs(trials.multipliers) / problem.scale[:, None]
    # Where rows are parallel, a solver may put the multiplier on any of them.
    twins = np.abs(problem.rows @ problem.rows.T) > 1 - 1e-6
    shared = (twins * np.quantile(sizes, 1 - _RARE, axis=1)).max(axis=1)
    return np.where(problem.steerable, 2 * shared + 1e-3 * shared.max(), np.inf)


def converge(recurrence: Recurrence, trials: Trials, limit: int) -> Convergence:
    """Run every trial for up to ``limit`` iterations."""
    problem, count = recurrence.problem, trials.free.shape[1]
    if not problem.steerable.any():
        threshold = trials.tolerance.min() / np.abs(problem.moves).max()
        return Convergence(np.array([threshold]), np.ones(count), np.full(count, np.inf))
    reach = np.linalg.norm(problem.moves @ np.linalg.pinv(problem.rows, rcond=1e-3), axis=1) + 1e-300
    unit = _UNSEEN * float(np.min(trials.tolerance[:, 0] / reach))
    iteration = Iteration(recurrence, trials.free * problem.scale[:, None])
    steps = iter(iteration)
    limit = -(-limit // _STRIDE) * _STRIDE
    stricts, earlies = np.zeros((2, limit, count), dtype=np.float32)
    misleading = np.full((limit, count), np.inf, dtype=np.float32)
    running, lowest = np.arange(count), 1.0
    for done in range(_STRIDE, limit + 1, _STRIDE):
        strict, ordinary, change = (np.array(part) for part in zip(*islice(steps, _STRIDE), strict=True))
        strict, early, block = (
            strict / unit,
            np.where(ordinary, strict / unit, np.inf),
            (slice(done - _STRIDE, done), running),
        )
        error = np.abs(np.minimum(np.maximum(change, trials.lowest), trials.highest) - trials.wanted)
        # A wrong move at a residual this small is the exact solver's error, not the recurrence's.
        wrong = (error > ERROR_SHARE * trials.tolerance).any(axis=1) & (strict > _LOWEST)
        stricts[block], earlies[block], misleading[block] = strict, early, np.where(wrong, early, np.inf)
        lowest = min(lowest, strict[wrong].min(initial=1))
        busy = strict[-1] > lowest / 3
        if not busy.any():
            break
        if busy.mean() < 0.75:
            iteration.keep(busy)
            trials, running = trials[busy], running[busy]
    thresholds = _envelope(misleading[:done].min(axis=1, initial=1).astype(float))
    scale = thresholds[:, None].astype(np.float32)
    iterations = _crossings(np.minimum(earlies[:done] / scale, stricts[:done] / np.float32(lowest)))
    return Convergence(np.r_[thresholds, lowest] * unit, iterations, (misleading[:done] / scale).min(axis=0))


def _envelope(allowed: Floats) -> Floats:
    """A residual that misled once is trusted at no later iteration, and earlier only in proportion."""
    counts = np.arange(1, len(allowed) + 1)
    ahead = np.minimum(np.ceil(_LOOK_AHEAD * counts).astype(int), len(allowed)) - 1
    later = np.minimum.accumulate((allowed * counts)[::-1])[::-1]
    return np.minimum.accumulate(
        np.minimum(np.minimum.accumulate(allowed)[ahead], later[ahead] / (ahead + 1))
    )


def _crossings(residuals: np.ndarray) -> Floats:
    """When each column first falls under 1, interpolated so that the tuner sees small gains."""
    under = residuals < 1
    first, columns = under.argmax(axis=0), np.arange(residuals.shape[1])
    logs = np.log(
        np.maximum(
            [residuals[np.maximum(first - 1, 0), columns], residuals[first, columns], residuals[-1]], 1e-3
        )
    )
    crossing = first + np.where(first > 0, logs[0] / np.maximum(logs[0] - logs[1], 1e-9), 1)
    return np.where(under.any(axis=0), crossing, len(residuals) * (1 + logs[2] / 3))
