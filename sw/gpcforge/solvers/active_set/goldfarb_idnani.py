"""Goldfarb and Idnani's dual active-set method in floating point, on a least-distance problem.

Each row lies in one of five *segments*. In segment 0 it is inactive; in 1 and -1 it rests on its upper or
lower bound; in 2 and -2 it is softened, with its multiplier at the cap. A row has one *value*: its multiplier
in an odd segment, else its constraint value. The point is optimal when every value lies within its segment.

The *tableau* is ``rows @ rows.T`` with the active rows swept in. Its column for a row says how every value
answers that row's multiplier, so a change is one rank-one update and one reciprocal.
"""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.qp.whiten import LeastDistance
from gpcforge.status import Status

MOST_VIOLATED, FIRST_VIOLATED, SUCCESSOR_FIRST, STEEPEST_EDGE = RULES = (
    "most-violated",
    "first-violated",
    "successor-first",
    "steepest-edge",
)
ALL_VIOLATED = "all-violated"  # block pivoting, which needs a table of the active sets
_DEPENDENT = 1e-11  # the pivot of a unit row that the active rows span
_SHORTEST_EDGE = 1 / 16  # squared; a row that is nearly dependent counts as this long
_MOST_CHANGES = 10_000


class ChangeKind(Enum):
    """What a change does to the working set."""

    ADD = "add"
    DROP = "drop"
    FLIP = "flip"  # a multiplier goes straight from zero to its cap, or back


@dataclass(frozen=True)
class Change:
    """One change of the working set.

    ``blockers`` counts the active rows that the full step would have carried out of their segments.
    """

    kind: ChangeKind
    row: int
    blockers: int = 0


@dataclass(frozen=True)
class ActiveSetSolution:
    """The optimum that the active-set method found.

    ``correction`` is the least-distance problem's, and ``changes`` led to it.
    """

    correction: Floats
    segments: Ints
    status: Status
    changes: tuple[Change, ...]


def segment_ends(low: np.ndarray, high: np.ndarray, cap: np.ndarray, beyond: float = np.inf) -> np.ndarray:
    """``[row, segment + 2, lower or upper end]``. An end at ``beyond`` is open."""
    far, zero = np.full_like(low, beyond), np.zeros_like(low)
    return np.array([[-far, low], [-cap, zero], [low, high], [zero, cap], [high, far]]).transpose(2, 0, 1)


def predecessors(series: Ints) -> Ints:
    """For each row, the one that holds the same limit a step earlier, or itself."""
    latest: dict[int, int] = {}
    found = np.arange(len(series))
    for row, limit in enumerate(series.tolist()):
        found[row], latest[limit] = latest.get(limit, row), row
    return found


def select(rule: str, sizes: np.ndarray, follows: np.ndarray) -> np.ndarray:
    """The row to add, along the last axis; the lowest wins a tie.

    ``sizes`` is positive where a row is violated. ``follows`` marks the rows whose predecessor is active on
    the side that they violate.
    """
    if rule == FIRST_VIOLATED:
        return np.argmax(sizes > 0, axis=-1)
    if rule == SUCCESSOR_FIRST:
        preferred = sizes * follows
        sizes = np.where(preferred.any(axis=-1, keepdims=True), preferred, sizes)
    return np.argmax(sizes, axis=-1)


def sweep(tableau: Floats, row: int) -> Floats:
    """The tableau with ``row`` added to the active set, or dropped from it."""
    column, pivot = tableau[:, row], tableau[row, row]
    swept = tableau - np.outer(column, column / pivot)
    swept[:, row] = swept[row] = column / abs(pivot)
    swept[row, row] = -1 / pivot
    return swept


def goldfarb_idnani(
    problem: LeastDistance,
    free: Floats,
    *,
    rule: str = MOST_VIOLATED,
    previous: Ints | None = None,
    margin: float = 1e-9,
) -> ActiveSetSolution:
    """Solve for the rows' unconstrained values ``free``. The rows must have unit length.

    ``previous`` holds ``predecessors``. A value counts as outside its segment from ``margin`` past the end.
    """
    rows, steerable = np.arange(len(free)), problem.steerable
    ends = segment_ends(problem.low, problem.high, problem.cap)
    previous = rows if previous is None else previous
    tableau, values = problem.rows @ problem.rows.T, free.astype(float)
    segments, changes = np.zeros(len(free), dtype=np.int64), list[Change]()

    def excess(values: Floats) -> Floats:
        outside = values - np.clip(values, *ends[rows, segments + 2].T)
        return np.where(np.abs(outside) > margin, outside, 0)

    def finish(status: Status) -> ActiveSetSolution:
        multipliers = np.where(segments % 2, values, 0.0)
        capped = np.abs(segments) == 2
        multipliers[capped] = np.sign(segments[capped]) * problem.cap[capped]
        return ActiveSetSolution(-problem.rows.T @ multipliers, segments, status, tuple(changes))

    def pivot(row: int, way: int, step: float) -> None:
        nonlocal tableau
        tableau, segments[row] = sweep(tableau, row), segments[row] + way
        values[row] = ends[row, segments[row] + 2, int(way < 0)] + step

    beyond_reach = (excess(values) != 0) & ~steerable
    if np.isinf(problem.cap[beyond_reach]).any():
        return finish(Status.INFEASIBLE)
    while (violation := excess(values) * (segments % 2 == 0) * steerable).any():
        if len(changes) > _MOST_CHANGES:
            return finish(Status.CAPPED)
        if rule == STEEPEST_EDGE:
            violation /= np.sqrt(np.maximum(np.diag(tableau), _SHORTEST_EDGE))
        row = int(select(rule, np.abs(violation), segments[previous] == np.sign(violation)))
        way = int(np.sign(violation[row]))
        while True:
            column, error = tableau[:, row], values[row] - ends[row, segments[row] + 2, int(way > 0)]
            reach = abs(error) / column[row] if column[row] > _DEPENDENT else np.inf
            step = way * min(reach, problem.cap[row])
            if np.isfinite(step):
                crossing = excess(values - column * step) * (segments % 2)
            else:  # no step is long enough, so every multiplier that heads for an end gets there
                heading = -way * np.sign(column) * (np.abs(column) > _DEPENDENT**0.5) * (segments % 2)
                crossing = heading * np.isfinite(ends[rows, segments + 2, (heading > 0).astype(int)])
            if not len(blockers := np.flatnonzero(crossing)):
                break
            room = values[blockers] - ends[blockers, segments[blockers] + 2, (crossing[blockers] > 0) * 1]
            first = int(np.argmin(np.abs(room / column[blockers])))
            dropped, back = int(blockers[first]), room[first] / tableau[blockers[first], blockers[first]]
            # The new row's multiplier stays at its start: the next try takes the same line from there.
            values -= tableau[:, dropped] * back
            pivot(dropped, int(np.sign(crossing[dropped])), -back)
            changes.append(Change(ChangeKind.DROP, dropped, len(blockers)))
        if np.isinf(step):
            return finish(Status.INFEASIBLE)
        values -= column * step
        if reach > problem.cap[row]:
            segments[row] += 2 * way
            changes.append(Change(ChangeKind.FLIP, row))
        else:
            pivot(row, way, step)
            changes.append(Change(ChangeKind.ADD, row))
    return finish(Status.SOFTENED if beyond_reach.any() or (np.abs(segments) == 2).any() else Status.OPTIMAL)
