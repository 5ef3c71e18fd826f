"""Finds the stopping thresholds at which a recurrence's moves are accurate.

How far a residual can be from the error that it leaves depends on the active set. Where ``error_bound``
covers every set with a threshold that is about as quick as a measured one, that is taken.

Otherwise the threshold is measured: it lies below every residual that was seen together with an inaccurate
move. It falls as the iterations go by, because a sample that converges slowly is one whose residual
understates its error. And it drops to its lowest at once for multipliers that random loops do not show, of
which the measurement knows least.
"""

from dataclasses import dataclass
from itertools import islice

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.qp.limits import move_window
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.samples import Samples
from gpcforge.qp.whiten import LeastDistance
from gpcforge.solvers.first_order.error_bound import error_gains
from gpcforge.solvers.first_order.recurrence import Iteration, Recurrence

ERROR_SHARE = 0.62  # of the tolerance; the rest is for rounding, and for inputs that were not drawn
_PROBE_SHARE = 0.75  # for inputs that a search found, little is left to be unseen
_BOUND_SHARE = 0.75  # the rest is for rounding, which the bound leaves out
_SLOW, _WORTH_A_BOUND = 0.99, 1.1  # that quantile of the iterations may grow so many times
_RARE, _STALL = 0.999, 2.5  # and that quantile of each sample's own growth may be this
_FAR_LOWER = 8  # than the measured threshold; such a bound never pays
_UNSEEN = 2  # the threshold's ceiling, in tolerances, should no sample show an inaccurate move
_LOWEST = 1e-4  # of that ceiling
_LOOK_AHEAD = 1.5
_STRIDE = 8
_STEADY_RANK = 16
_STEADY_SHARE = 0.55  # about where the measured thresholds lie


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
    """A recurrence's stopping thresholds, and how long each sample takes with them.

    Members
    -------
    thresholds : for each iteration from the first; the last holds from there on, and wherever a multiplier
        is out of the ordinary.
    iterations : for each sample; extrapolated from its last residual if it has not stopped.
    proved : they follow from ``error_bound``, and not from the samples.
    """

    thresholds: Floats
    iterations: Floats
    proved: bool = False


@dataclass(frozen=True)
class Residuals:
    """Residuals as shares of ``unit``. One *misleads* if it comes with an inaccurate move.

    Members
    -------
    residuals, ordinary_residuals : ``[iteration, sample]``; infinite where multipliers are unusual.
    allowed : for each iteration, the lowest ordinary residual that misled.
    lowest, lowest_ordinary : for each sample, the lowest residual that misled.
    """

    unit: float
    residuals: np.ndarray
    ordinary_residuals: np.ndarray
    allowed: Floats
    lowest: Floats
    lowest_ordinary: Floats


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


def converge(recurrence: Recurrence, trials: Trials, limit: int, probes: Trials | None = None) -> Convergence:
    """Run every trial for up to ``limit`` iterations. ``probes`` only help to set the thresholds."""
    problem, count = recurrence.problem, trials.free.shape[1]
    if not problem.steerable.any():
        threshold = trials.tolerance.min() / np.abs(problem.moves).max()
        return Convergence(np.array([threshold]), np.ones(count))
    run = run_trials(recurrence, trials, limit)
    allowed = np.minimum(run.allowed, recurrence.margin * _steady(run.lowest_ordinary))
    last = min(run.lowest.min(), recurrence.margin * _steady(run.lowest))
    if probes is not None:
        probed, slack = run_trials(recurrence, probes, limit), _PROBE_SHARE / ERROR_SHARE
        allowed, last = np.minimum(allowed, slack * probed.allowed), min(last, slack * probed.lowest.min())
    return _under(run, _envelope(allowed)[: len(run.residuals)], last)


def proved_if_as_quick(
    recurrence: Recurrence, trials: Trials, limit: int, measured: Convergence, loop_count: int
) -> Convergence:
    """With the threshold of ``error_bound`` where the random loops lose little by it; else ``measured``."""
    if not recurrence.problem.steerable.any() or (gains := error_gains(recurrence)) is None:
        return measured
    threshold = _BOUND_SHARE * float(np.min(trials.tolerance[:, 0] / np.maximum(gains, 1e-300)))
    if threshold < measured.thresholds[-1] / _FAR_LOWER:
        return measured
    run = run_trials(recurrence, trials, limit, under=threshold)
    iterations = _crossings(run.residuals / np.float32(threshold / run.unit))
    slow, slow_before = (
        np.quantile(it[: loop_count or None], _SLOW) for it in (iterations, measured.iterations)
    )
    # A sample that creeps along between the two thresholds becomes a worst case, and moves no quantile.
    stalls = np.quantile(iterations / measured.iterations, _RARE) > _STALL
    if stalls or slow > _WORTH_A_BOUND * slow_before:
        return measured
    return Convergence(np.array([threshold]), iterations, True)


def steady_convergence(recurrence: Recurrence, trials: Trials, limit: int) -> Convergence:
    """With thresholds that ignore the rarest samples: not safe, but fair to compare recurrences by."""
    run = run_trials(recurrence, trials, limit)
    early, last = (_STEADY_SHARE * _steady(lowest) for lowest in (run.lowest_ordinary, run.lowest))
    return _under(run, np.full(len(run.residuals), early), last)


def _under(run: Residuals, thresholds: Floats, last: float) -> Convergence:
    early = run.ordinary_residuals / thresholds[:, None].astype(np.float32)
    iterations = _crossings(np.minimum(early, run.residuals / np.float32(last)))
    return Convergence(np.r_[thresholds, last] * run.unit, iterations)


def run_trials(recurrence: Recurrence, trials: Trials, limit: int, under: float = np.inf) -> Residuals:
    """Until each residual is well under any that misled, and under ``under``."""
    problem, count = recurrence.problem, trials.free.shape[1]
    reach = np.linalg.norm(problem.moves @ np.linalg.pinv(problem.rows, rcond=1e-3), axis=1) + 1e-300
    unit = _UNSEEN * float(np.min(trials.tolerance[:, 0] / reach))
    iteration = Iteration(recurrence, trials.free * problem.scale[:, None])
    steps = iter(iteration)
    limit = -(-limit // _STRIDE) * _STRIDE
    stricts, earlies = np.zeros((2, limit, count), dtype=np.float32)
    running, allowed, lowest = np.arange(count), np.ones(limit), np.ones((2, count))
    for done in range(_STRIDE, limit + 1, _STRIDE):
        strict, ordinary, change = (np.array(part) for part in zip(*islice(steps, _STRIDE), strict=True))
        strict, block = strict / unit, slice(done - _STRIDE, done)
        early = np.where(ordinary, strict, np.inf)
        stricts[block, running], earlies[block, running] = strict, early
        error = np.abs(np.minimum(np.maximum(change, trials.lowest), trials.highest) - trials.wanted)
        # A wrong move at a residual this small is the exact solver's error, not the recurrence's.
        wrong = (error > ERROR_SHARE * trials.tolerance).any(axis=1) & (strict > _LOWEST)
        misleading = np.where(wrong, [strict, early], 1)
        allowed[block] = misleading[1].min(axis=1, initial=1)
        lowest[:, running] = np.minimum(lowest[:, running], misleading.min(axis=1))
        busy = strict[-1] > min(lowest.min() / 3, under / unit)
        if not busy.any():
            break
        if busy.mean() < 0.75:
            iteration.keep(busy)
            trials, running = trials[busy], running[busy]
    return Residuals(unit, stricts[:done], earlies[:done], allowed, lowest[0], lowest[1])


def _steady(misleading: Floats) -> float:
    """Of each sample's lowest misleading residual, one that is low and yet hardly moves with the seed."""
    return float(np.sort(misleading)[min(_STEADY_RANK, len(misleading)) - 1])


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
