"""The ``auto`` preconditioner: a scale for every row, and the relaxation or momentum, by search.

Scaling a row gives it its own step or rho. CMA-ES looks for the scales with the fewest iterations on
random loops, each candidate stopping at its own safe threshold. The effort is counted in operations
and the search is seeded, so a spec always gets the same answer.
"""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.qp.whiten import LeastDistance
from gpcforge.solvers.recurrence import Recurrence, momentum_table
from gpcforge.solvers.stopping import Trials, converge

_ROUNDS = 5
_EFFORT = 1.6e9  # row updates in all, counting a fixed overhead for each iteration
_MOST_GENERATIONS = 30  # a round
_POPULATION = 12
_SHAPES = 32
_USUAL, _UNUSUAL, _CRITICAL, _SLOWEST = 64, 24, 24, 32
_RELAXATIONS = (1.5, 1.75, 1.875)
_LONGEST_STEP = 1.3  # over the Lipschitz step; momentum near 1 is stable up to 4/3


@dataclass(frozen=True)
class _Family:
    """Recurrences as functions of a point: overall scale, relaxation or momentum, then row shapes."""

    method: str
    problem: LeastDistance
    shapes: Floats

    def at(self, point: Floats) -> Recurrence:
        problem = self.problem.scaled(np.exp(np.clip(self.shapes @ point[2:], -5, 5)))
        if self.method == "admm":
            relaxation = _RELAXATIONS[int(np.clip(round(1 + point[1]), 0, 2))]
            return Recurrence(
                "admm", problem.scaled(np.exp(point[0] + 0 * problem.scale)), relaxation, np.zeros(1)
            )
        step = _LONGEST_STEP * np.exp(-abs(point[0]) / 2) / np.linalg.norm(problem.rows, 2) ** 2
        ceiling = _representable(1 - 0.4 * np.exp(-2 * np.clip(point[1], -0.4, 2.5)))
        problem = problem.scaled(np.full(len(problem.rows), np.sqrt(step)))
        return Recurrence(self.method, problem, 1.0, momentum_table(self.method, ceiling))


def momentum_bits(ceiling: float) -> int:
    """Fraction bits for a momentum table: it takes more of them to come close to 1."""
    return 3 if ceiling <= 0.875 else int(np.clip(np.ceil(1 - np.log2(1 - ceiling)), 5, 9))


def tune(method: str, problem: LeastDistance, trials: Trials, usual: int) -> Recurrence:
    """``trials`` starts with ``usual`` samples from random loops; the others mainly set the threshold."""
    from cmaes import CMA  # slow to import, and a cached design has no need of it

    rng = np.random.default_rng(0)
    problem = problem.normalised()
    family = _Family(method, problem, _row_shapes(problem))
    total = trials.free.shape[1]
    usual = usual if usual >= _USUAL else total
    batch, weights = _batch(rng, usual, total, np.zeros(0, dtype=int), np.zeros(0, dtype=int))
    starts = [np.r_[a, b, np.zeros(family.shapes.shape[1])] for a, b in _first_guesses(method)]
    best = min(
        starts, key=lambda point: _cost(converge(family.at(point), trials[batch], 300).iterations, weights)
    )

    search = CMA(mean=best, sigma=0.25, seed=0, population_size=_POPULATION)
    lowest = np.inf
    for remaining in range(_ROUNDS, -1, -1):
        point = search.mean
        whole = converge(family.at(point), trials, 400)
        cost = _cost(whole.iterations, np.r_[np.ones(usual), np.zeros(total - usual)])
        if cost < lowest:
            best, lowest = point.copy(), cost
        if not remaining:
            break
        critical = np.argsort(whole.slack)[:_CRITICAL]
        slowness = np.minimum(whole.iterations[:usual], 400) ** 2
        limit = int(np.clip(1.5 * np.quantile(whole.iterations[:usual], 0.98), 16, 240))
        work = limit * (len(batch) * len(problem.rows) + 5000) * _POPULATION * _ROUNDS
        for _ in range(int(np.clip(_EFFORT / work, 1, _MOST_GENERATIONS))):
            batch, weights = _batch(
                rng, usual, total, rng.choice(usual, _SLOWEST, p=slowness / slowness.sum()), critical
            )
            chosen, points = trials[batch], [search.ask() for _ in range(_POPULATION)]
            search.tell(
                [(p, _cost(converge(family.at(p), chosen, limit).iterations, weights)) for p in points]
            )
    return family.at(best)


def _first_guesses(method: str) -> list[tuple[float, float]]:
    if method == "admm":
        return [(scale, 0.0) for scale in np.arange(-1, 3.1, 0.5)]
    return [(0.0, momentum) for momentum in np.arange(0, 2.1, 0.4)]


def _batch(
    rng: np.random.Generator, usual: int, total: int, slowest: np.ndarray, critical: np.ndarray
) -> tuple[np.ndarray, Floats]:
    """The trials that a round runs on, and 1 for those of them whose worst case is the aim."""
    aimed = np.r_[rng.permutation(usual)[:_USUAL], slowest]
    others = np.r_[rng.permutation(np.arange(usual, total))[:_UNUSUAL], critical]
    return np.r_[aimed, others], np.r_[np.ones(len(aimed)), np.zeros(len(others))]


def _cost(iterations: Floats, aimed: Floats) -> float:
    """A soft worst case of the aimed trials, with a little weight on all the others."""
    worst = np.log(np.average(iterations**3, weights=aimed)) / 3
    return float(np.nan_to_num(worst + 0.2 * np.log(iterations).mean(), nan=1e3))


def _representable(ceiling: float) -> float:
    steps = 2 ** momentum_bits(ceiling)
    return min(round(ceiling * steps), steps - 1) / steps


def _row_shapes(problem: LeastDistance) -> Floats:
    """Directions in which to vary the rows' log scales, such that similar rows tend to move together."""
    likeness = (problem.rows @ problem.rows.T) ** 2
    crowding = -np.log(np.maximum(likeness.sum(axis=1), 1))
    sizes, vectors = np.linalg.eigh(likeness + 0.4 * np.diag(problem.steerable))
    shapes = (vectors * np.sqrt(np.maximum(sizes, 0)))[:, -_SHAPES:]
    return np.column_stack([crowding - crowding.mean(), shapes])
