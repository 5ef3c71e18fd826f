"""Finds the stopping threshold at which a recurrence's moves are accurate.

How far a residual can be from the error that it leaves depends on the active set, and the bound that
covers every active set is far too slow to use. So the threshold is measured: it lies below every
residual that was seen together with an inaccurate move, at any iteration of any sample.
"""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.qp.limits import move_window
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.samples import Samples
from gpcforge.qp.whiten import LeastDistance
from gpcforge.solvers.recurrence import Iteration, Recurrence

ERROR_SHARE = 0.55  # of the tolerance; the rest is for rounding, and for inputs that were not drawn
_UNSEEN = 2  # the threshold's ceiling, in tolerances, should no sample show an inaccurate move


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
    tolerance: Floats

    def __getitem__(self, which: np.ndarray) -> "Trials":
        parts = (
            np.ascontiguousarray(part[:, which])
            for part in (self.free, self.wanted, self.lowest, self.highest)
        )
        return Trials(*parts, tolerance=self.tolerance)  # type: ignore[misc]


@dataclass(frozen=True)
class Convergence:
    """The threshold, and for each sample its iterations and the threshold that it alone would allow.

    The count of a sample that has not stopped is extrapolated from its last residual.
    """

    threshold: float
    iterations: Floats
    allowed: Floats


def prepare(qp: ParametricQP, problem: LeastDistance, samples: Samples) -> Trials:
    free_moves = samples.through(problem.free_moves)
    lowest, highest = move_window(qp.signals, samples.entries(qp.recursion.last_input))
    return Trials(
        free=samples.through(problem.free_rows) / problem.scale[:, None],
        wanted=samples.moves.T - free_moves,
        lowest=lowest.T - free_moves,
        highest=highest.T - free_moves,
        tolerance=qp.signals.tolerance[:, None],
    )


def converge(recurrence: Recurrence, trials: Trials, limit: int, *, at_most: float = np.inf) -> Convergence:
    """Run every trial for up to ``limit`` iterations."""
    problem, count = recurrence.problem, trials.free.shape[1]
    if not problem.steerable.any():
        return Convergence(
            float(trials.tolerance.min() / np.abs(problem.moves).max()),
            np.ones(count),
            np.full(count, np.inf),
        )
    reach = np.linalg.norm(problem.moves @ np.linalg.pinv(problem.rows, rcond=1e-3), axis=1) + 1e-300
    threshold = min(at_most, _UNSEEN * float(np.min(trials.tolerance[:, 0] / reach)))
    iteration = Iteration(recurrence, trials.free * problem.scale[:, None])
    residuals = np.zeros((limit, count), dtype=np.float32)
    allowed, running = np.full(count, np.inf), np.arange(count)
    unit = threshold  # keeps single precision in range whatever the plant's units
    for done, (residual, change) in zip(range(1, limit + 1), iteration, strict=False):
        residuals[done - 1, running] = residual / unit
        error = np.abs(np.minimum(np.maximum(change, trials.lowest), trials.highest) - trials.wanted)
        wrong = np.where((error > ERROR_SHARE * trials.tolerance).any(axis=0), residual, np.inf)
        allowed[running] = np.minimum(allowed[running], wrong)
        if done % 8 == 0 or done == limit:
            # The floor keeps one sample that the exact solver got wrong from ruining the design.
            threshold = max(min(threshold, allowed.min(initial=np.inf)), 1e-4 * unit)
            busy = residual > threshold / 4
            if not busy.any():
                break
            if busy.mean() < 0.7:
                iteration.keep(busy)
                trials, running = trials[busy], running[busy]
    return Convergence(threshold, _crossings(residuals[:done] / np.float32(threshold / unit)), allowed)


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
