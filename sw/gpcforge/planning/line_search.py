"""Fischer's line search: bracket a minimum, narrow the bracket, and interpolate once."""

import math
from collections.abc import Callable
from typing import NamedTuple

_REFINEMENTS = 4
_MOST_DOUBLINGS = 200
_MOST_HALVINGS = 60


class LinePoint(NamedTuple):
    """A step along a search direction, and its cost."""

    step: float
    cost: float


Bracket = tuple[LinePoint, LinePoint, LinePoint]  # the middle one is the lowest
Probe = Callable[[float], LinePoint]


class LineSearch:
    """The variants ``quick``, ``refined`` and ``cautious`` are the published (a), (b) and (c)."""

    def __init__(self, variant: str) -> None:
        self._variant = variant
        self._logarithms: list[float] = []  # of the accepted steps

    def minimise(
        self, along: Callable[[float], float], cost: float, squared_gradient: float
    ) -> LinePoint | None:
        """A step that lowers ``cost``, which is ``along(0)``, if one is found."""

        def probe(step: float) -> LinePoint:
            return LinePoint(step, along(step))

        bracket = _bracket(probe, LinePoint(0.0, cost), self._trial(cost, squared_gradient))
        if bracket is None:
            self._logarithms.clear()  # the next search must not inherit a scale that failed
            return None
        for _ in range(0 if self._variant == "quick" else _REFINEMENTS):
            bracket = _narrowed(probe, bracket)
        best = bracket[1]
        if (step := _vertex(bracket)) is not None and (vertex := probe(step)).cost < best.cost:
            best = vertex
        self._logarithms.append(math.log(best.step))
        return best

    def _trial(self, cost: float, squared_gradient: float) -> float:
        if self._logarithms:
            step, caution = math.exp(sum(self._logarithms) / len(self._logarithms)), 8
        else:
            step, caution = 0.03 * (abs(cost) or 1) / squared_gradient, 1024
        return step / caution if self._variant == "cautious" else step


def _bracket(probe: Probe, left: LinePoint, step: float) -> Bracket | None:
    middle = probe(step)
    if middle.cost < left.cost:
        right = probe(2 * step)
        for _ in range(_MOST_DOUBLINGS):
            if right.cost >= middle.cost:
                break
            left, middle, right = middle, right, probe(2 * right.step)
        return left, middle, right
    for _ in range(_MOST_HALVINGS):
        middle, right = probe(middle.step / 2), middle
        if middle.cost < left.cost:
            return left, middle, right
        if middle.cost == right.cost == left.cost:  # lost in rounding
            break
    return None


def _narrowed(probe: Probe, bracket: Bracket) -> Bracket:
    left, middle, right = bracket
    points = left, probe((left.step + middle.step) / 2), middle, probe((middle.step + right.step) / 2), right
    lowest = min((2, 1, 3), key=lambda index: points[index].cost)
    return points[lowest - 1], points[lowest], points[lowest + 1]


def _vertex(bracket: Bracket) -> float | None:
    """Of the parabola through the three points, written about the middle one to keep its digits."""
    left, middle, right = bracket
    before, after = middle.step - left.step, right.step - middle.step
    pull_right, pull_left = after * (left.cost - middle.cost), before * (right.cost - middle.cost)
    if not 0 < pull_left + pull_right < math.inf:
        return None
    step = middle.step + (after * pull_right - before * pull_left) / (2 * (pull_left + pull_right))
    return step if left.step < step < right.step else None
