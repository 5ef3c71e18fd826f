"""The ``auto`` preconditioner: each row gets its own step or rho, and its own weight in the stopping test.

Gradient descent lowers a smooth count of the iterations on random loops, with the threshold held where
the moves are accurate. The effort is counted in operations and the draws are seeded, so a spec always
gets the same answer.
"""

from dataclasses import dataclass, replace

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.qp.whiten import LeastDistance
from gpcforge.solvers.recurrence import Recurrence, momentum_table
from gpcforge.solvers.stopping import ERROR_SHARE, Convergence, Trials, converge, ordinary_multipliers
from gpcforge.solvers.unrolled import Unrolled

_FEWEST_ROUNDS, _MOST_ROUNDS = 6, 16
_ROW_ROUNDS = 512  # each round also runs every sample, so a large problem gets fewer
_SETBACK = 0.15  # a round that raises the cost by this much is taken back
_EFFORT = 2.1e8 / _MOST_ROUNDS  # row updates in a round, counting a fixed overhead for each iteration
_MOST_STEPS = 80  # a round
_RARE = 0.01  # a row that is active in fewer of the samples
_RATE = 0.2
_FORGETTING = np.array([0.2, 0.05])[:, None, None]  # of Adam's two moments
_FORESIGHT = 0.7  # how far a large error now foretells a misleading residual later
_USUAL, _SLOW, _UNUSUAL, _CRITICAL = 64, 32, 32, 32
_LONGEST_STEP = 1.3  # over the Lipschitz step; momentum near 1 is stable up to 4/3
_WEIGHT_SPREAD = 1.0  # as a logarithm; a row's weight sets its word's lowest bit, so they may not differ much
_WHOLE_LIMIT = 300


@dataclass(frozen=True)
class _Point:
    """``logs`` holds the rows' steps, then their weights; ``pace`` is the relaxation or the top momentum."""

    method: str
    problem: LeastDistance
    logs: Floats
    pace: float
    ordinary: Floats

    @property
    def steps(self) -> Floats:
        steps = np.exp(self.logs[0])
        if self.method == "admm":
            return steps
        return steps * _LONGEST_STEP / np.linalg.norm(self.problem.rows * np.sqrt(steps)[:, None], 2) ** 2

    @property
    def recurrence(self) -> Recurrence:
        relaxation, ceiling = (self.pace, 0.0) if self.method == "admm" else (1.0, self.pace)
        scaled = self.problem.scaled(np.sqrt(self.steps))
        return Recurrence(
            self.method,
            scaled,
            relaxation,
            momentum_table(self.method, ceiling),
            np.exp(self.logs[1]),
            self.ordinary / np.sqrt(self.steps),
        )


def tune(method: str, problem: LeastDistance, trials: Trials, usual: int) -> Recurrence:
    """``trials`` starts with ``usual`` samples from random loops; the others mainly set the threshold."""
    rng, total = np.random.default_rng(0), trials.free.shape[1]
    usual = usual if usual >= _USUAL else total
    problem = problem.normalised()
    few = trials[np.r_[rng.permutation(usual)[: 4 * _USUAL]]]

    def quickest(points: list[_Point]) -> _Point:
        return min(points, key=lambda point: _cost(converge(point.recurrence, few, _WHOLE_LIMIT).iterations))

    point = quickest(_first_guesses(method, problem, ordinary_multipliers(problem, trials[np.arange(usual)])))
    moments = np.zeros((2, *point.logs.shape))
    critical = np.zeros(0, dtype=np.int64)
    rate, lowest = _RATE, np.inf
    rounds = int(np.clip(_ROW_ROUNDS // len(problem.rows), _FEWEST_ROUNDS, _MOST_ROUNDS))
    for remaining in range(rounds, -1, -1):
        whole = converge(point.recurrence, trials, _WHOLE_LIMIT)
        critical = np.r_[np.argsort(whole.slack)[: _CRITICAL // 2], critical]
        cost = _cost(whole.iterations[:usual])
        if cost < lowest:
            best, lowest = (point, whole), cost
        elif cost > lowest + _SETBACK:  # try again, now knowing the samples that spoilt the threshold
            (point, whole), rate = best, rate * 0.7
        if remaining:
            point = _descend(
                point, trials, usual, whole, critical, moments, rng, rate=rate * np.sqrt(remaining / rounds)
            )
        if remaining == rounds - 2:
            point = quickest([replace(point, pace=pace) for pace in _paces(method)])
    return best[0].recurrence


def _cost(iterations: Floats) -> float:
    """A soft worst case."""
    return float(np.nan_to_num(np.log(np.mean(np.minimum(iterations, _WHOLE_LIMIT) ** 2)) / 2, nan=1e3))


def _paces(method: str) -> list[float]:
    if method == "admm":
        return [1.5, 1.75, 1.875]
    return [0.5, 0.625, 0.75, 0.875, 15 / 16, 31 / 32, 127 / 128]


def untuned_iterations(problem: LeastDistance, trials: Trials) -> float:
    """The slowest of ``trials`` with ADMM's best first guess, up to a limit. It takes little time."""
    problem = problem.normalised()
    points = _first_guesses("admm", problem, ordinary_multipliers(problem, trials))[::2]
    slowest = (converge(point.recurrence, trials, _WHOLE_LIMIT).iterations.max() for point in points)
    return float(min(_WHOLE_LIMIT, *slowest))


def _first_guesses(method: str, problem: LeastDistance, ordinary: Floats) -> list[_Point]:
    # Rows that are nearly parallel share the work, so each needs less.
    crowding = np.log(np.maximum(((problem.rows @ problem.rows.T) ** 2).sum(axis=1), 1))
    logs = np.stack([-crowding, np.zeros_like(crowding)])
    if method == "admm":
        return [_Point(method, problem, logs + [[level], [0]], 1.75, ordinary) for level in range(-1, 8)]
    return [_Point(method, problem, logs, pace, ordinary) for pace in _paces(method)]


def _descend(
    point: _Point,
    trials: Trials,
    usual: int,
    whole: Convergence,
    critical: Ints,
    moments: Floats,
    rng: np.random.Generator,
    *,
    rate: float,
) -> _Point:
    """A round of Adam, on fresh batches that favour the samples which were slow or set the threshold."""
    total = trials.free.shape[1]
    count = int(np.clip(1.3 * np.quantile(whole.iterations[:usual], 0.98), 16, 120))
    slowness = np.minimum(whole.iterations[:usual], _WHOLE_LIMIT) ** 2
    rare = np.mean(trials.multipliers[:, :usual] != 0, axis=1) < _RARE * np.array([[0.5], [1]])
    work = count * (len(point.problem.rows) * (_USUAL + _SLOW + _UNUSUAL + _CRITICAL) + 1000)
    for _ in range(int(np.clip(_EFFORT / work, 2, _MOST_STEPS))):
        batch = np.r_[
            rng.integers(usual, size=_USUAL),
            rng.choice(usual, _SLOW, p=slowness / slowness.sum()),
            rng.integers(total, size=_UNUSUAL),
            rng.choice(critical, _CRITICAL),
        ]
        gradient = np.nan_to_num(_gradient(point, trials[batch], count, whole.thresholds))
        gradient /= np.linalg.norm(gradient) + 1e-300  # one wild sample must not decide a round
        moments += _FORGETTING * (np.stack([gradient, gradient**2]) - moments)
        logs = point.logs - rate * moments[0] / (np.sqrt(moments[1]) + 0.3 / np.sqrt(gradient.size))
        logs[1] = np.clip(logs[1] - logs[1].mean(), -_WEIGHT_SPREAD, _WEIGHT_SPREAD)
        # Too few samples speak for a rare row: left free, it would be tuned until it hides their errors.
        point = replace(point, logs=np.where(rare, np.maximum(logs, point.logs), logs))
    return point


def _gradient(point: _Point, trials: Trials, count: int, thresholds: Floats) -> Floats:
    """Of a smooth ``_cost`` of the batch's first samples, in ``point.logs``."""
    problem, steps, recurrence = point.problem, point.steps, point.recurrence
    momentum = None if point.method == "admm" else recurrence.momentum
    free = trials.free * problem.scale[:, None]
    run = Unrolled(problem, steps, free, count=count, relaxation=recurrence.relaxation, momentum=momentum)

    # Residuals as logarithms of a soft largest row, against thresholds of the last shape seen.
    weights = (np.sqrt(steps) * recurrence.weights / thresholds[0])[:, None]
    weighted = run.residuals * weights
    squares = weighted * weighted
    powers = np.einsum("kis,kis->ks", squares, squares) + 1e-24
    shape = thresholds[np.minimum(np.arange(count), len(thresholds) - 1), None] / thresholds[0]
    levels = np.log(powers) / 4 - np.log(shape)

    # The threshold lies at the lowest level that an error of ERROR_SHARE would have.
    clipped = np.clip(run.changes, trials.lowest, trials.highest)
    errors = (clipped - trials.wanted) / (ERROR_SHARE * trials.tolerance)
    sizes = np.sum(errors**2, axis=1) + 1e-24
    ordinary = (np.abs(run.multipliers) <= (point.ordinary / steps)[:, None]).all(axis=1)
    allowed = np.where((sizes > 0.6) & ordinary, levels - _FORESIGHT * np.log(sizes) / 2, np.inf)
    threshold = min(allowed.min(), 1.0)
    blame = np.exp(-3 * (allowed - threshold))
    blame /= max(blame.sum(), 1)

    above = np.clip(levels - threshold, -15, 15)
    busy = 1 / (1 + np.exp(-2.5 * above))
    overrun = count / 3 * np.logaddexp(0, above[-1])
    counts = 1 + busy.sum(axis=0) + overrun
    aimed = _USUAL + _SLOW
    by_count = np.r_[
        counts[:aimed] / np.sum(counts[:aimed] ** 2), 0.15 / (len(counts) - aimed) / counts[aimed:]
    ]
    by_level = 2.5 * busy * (1 - busy)
    by_level[-1] += count / 3 / (1 + np.exp(-above[-1]))
    by_level *= by_count
    by_allowed = -by_level.sum() * blame

    by_weighted = ((by_level + by_allowed) / powers)[:, None] * squares * weighted
    by_change = (
        -_FORESIGHT
        * (by_allowed / sizes)[:, None]
        * errors
        * (clipped == run.changes)
        / (ERROR_SHARE * trials.tolerance)
    )
    by_weight = np.einsum("kis,kis->i", by_weighted, weighted)
    by_step = run.gradient(by_weighted * weights, by_change) * steps + by_weight / 2
    if point.method != "admm":  # the steps are scaled to a fixed spectral norm
        top = np.linalg.svd(problem.rows * np.sqrt(steps)[:, None], full_matrices=False)[0][:, 0]
        by_step -= by_step.sum() * top**2
    return np.stack([by_step, by_weight]) * problem.steerable
