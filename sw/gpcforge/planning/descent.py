"""Fletcher and Reeves's conjugate gradient, with Pagurek and Woodside's treatment of saturation."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.planning.line_search import LineSearch
from gpcforge.planning.problem import Problem
from gpcforge.planning.spec import Search

_WINDOW = 5  # iterations: the cost often rests for a few before it falls again
_ALIKE = 0.2  # Powell's test: successive gradients this far from orthogonal have lost conjugacy


@dataclass(frozen=True)
class Descent:
    """Where a search ended, and how it got there.

    ``history`` has the cost at the start and after each iteration.
    """

    decision: Floats
    history: tuple[float, ...]
    converged: bool
    restarts: int
    evaluations: int


def descend(problem: Problem, options: Search) -> Descent:
    weights, search = problem.space.weights, LineSearch(options.line_search)
    decision, restarts, evaluations = problem.start, 0, 0
    cost, slopes = problem.derivatives(decision)
    history, converged = [cost], False
    direction = former = np.zeros_like(decision)
    age = 0  # iterations since the last restart

    def inner(one: Floats, other: Floats) -> float:
        return float(np.sum(weights * one * other))

    def moved(step: float) -> Floats:
        return np.clip(decision + step * direction, low, high)

    def along(step: float) -> float:
        nonlocal evaluations
        evaluations += 1
        return problem.cost(moved(step))

    while not converged and len(history) <= options.iterations:
        low, high = problem.bounds(decision, slopes)
        unblocked = partial(_unblocked, decision=decision, low=low, high=high)
        downhill = unblocked(-slopes / weights)
        if not (size := inner(downhill, downhill)):
            converged = True
            break
        if age:
            direction = unblocked(downhill + size / inner(former, former) * direction)
            stale = abs(inner(downhill, former)) > _ALIKE * size or inner(direction, downhill) <= 0
            if stale or age == options.restart:
                age, restarts = 0, restarts + 1
        if not age:
            direction = downhill
        best = search.minimise(along, cost, size)
        if best is None:
            converged, restarts, age = not age, restarts + bool(age), 0
            continue
        decision, former, age = moved(best.step), downhill, age + 1
        cost, slopes = problem.derivatives(decision)
        history.append(cost)
        converged = len(history) > _WINDOW and history[-1 - _WINDOW] - cost <= options.tolerance * abs(cost)
    return Descent(decision, tuple(history), converged, restarts, evaluations)


def _unblocked(direction: Floats, decision: Floats, low: Floats, high: Floats) -> Floats:
    """Without the parts that press on a limit."""
    return np.where(np.where(direction < 0, decision <= low, decision >= high), 0.0, direction)
