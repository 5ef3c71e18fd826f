"""The critical regions of a least-distance problem, in floating point.

The optimum depends on ``theta`` only through the rows' unconstrained values, and a few of those, the
*coordinates*, fix all the others. With each row held in one segment (see ``active_set``), every value is
affine in the coordinates. The *region* is where all the values lie within their segments.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.qp.whiten import LeastDistance
from gpcforge.solvers.active_set.goldfarb_idnani import goldfarb_idnani, segment_ends
from gpcforge.solvers.explicit.polytope import Polytopes
from gpcforge.status import Status

Segments = tuple[int, ...]
_DEPENDENT = 1e-11  # the pivot of a unit row that the resting rows span
_CANCELLED = 1e-10  # of the terms of a sum


@dataclass(frozen=True)
class CriticalRegion:
    """Where ``normals @ coordinates <= ends``, the moves change by ``law @ [coordinates, 1]``.

    Members
    -------
    sensitivities : for each facet, the error in the correction for each unit that a point lies past it.
    solid : it has an interior. A flat region is only a way to its neighbours.
    """

    segments: Segments
    normals: Floats
    ends: Floats
    sensitivities: Floats
    law: Floats
    solid: bool
    neighbours: tuple[Segments, ...]

    @property
    def softened(self) -> bool:
        return any(abs(segment) == 2 for segment in self.segments)

    def holds(self, points: Floats, margin: Floats | float = 0) -> Bools:
        """For a column of coordinates each, with every facet moved out by its margin."""
        return np.all(self.normals @ points <= (self.ends + margin)[:, None], axis=0)


def coordinate_rows(free_rows: Floats, negligible: float) -> Ints:
    """The fewest rows that give the others to within ``negligible``, for parameters of unit size."""
    triangle, order = qr(free_rows.T, mode="r", pivoting=True)
    return np.sort(order[: max(np.count_nonzero(np.abs(np.diag(triangle)) > negligible), 1)]).astype(np.int64)


class Partition:
    """The regions of ``problem``, whose rows have unit length and values ``spread @ coordinates``."""

    def __init__(self, problem: LeastDistance, spread: Floats, polytopes: Polytopes) -> None:
        self._problem, self._spread, self._polytopes = problem, spread, polytopes
        self._ends = segment_ends(problem.low, problem.high, problem.cap)

    def segments_at(self, point: Floats) -> Segments | None:
        """None where the hard rows conflict."""
        found = goldfarb_idnani(self._problem, self._spread @ point, margin=1e-12 * self._polytopes.reach)
        return tuple(found.segments.tolist()) if found.status <= Status.SOFTENED else None

    def explore(
        self, seeds: Iterable[Segments], *, most_regions: int, most_programs: int
    ) -> list[CriticalRegion] | None:
        """Every solid region, by crossing facets from the seeds. None if it takes more than these counts."""
        queue = deque(dict.fromkeys(seeds))
        met, found = set(queue), list[CriticalRegion]()
        while queue:
            if len(found) > most_regions or self._polytopes.programs + len(queue) > most_programs:
                return None
            if region := self.region(queue.popleft()):
                found += [region] * region.solid
                queue.extend(beyond for beyond in region.neighbours if beyond not in met)
                met.update(region.neighbours)
        return found if len(found) <= most_regions else None

    def region(self, held: Segments, margins: tuple[Floats, float] | None = None) -> CriticalRegion | None:
        """None if these segments are nowhere optimal.

        With ``margins``, it reaches so far past each row's ends, and a multiplier's, and an overlap further.
        """
        problem, segments = self._problem, np.array(held)
        rows, resting, capped = problem.rows, np.flatnonzero(segments % 2), np.abs(segments) == 2
        inverse = np.linalg.pinv(rows[resting])
        coupling = rows @ inverse
        pivots = np.sum((rows - coupling @ rows[resting]) ** 2, axis=1)
        if np.any(pivots[resting] > _DEPENDENT) or np.abs(np.diag(coupling[resting]) - 1).sum() > 1e-3:
            return None  # the resting rows depend on one another
        pivots[resting] = np.sum(inverse**2, axis=0)

        pushed = -rows[capped].T @ (np.sign(segments[capped]) * problem.cap[capped])
        constraint_values = np.c_[self._spread, rows @ pushed]
        violation = constraint_values[resting]
        violation[:, -1] -= np.where(segments > 0, problem.high, problem.low)[resting]
        operator, own = -coupling, constraint_values * (segments % 2 == 0)[:, None]
        operator[resting] = inverse.T @ inverse
        values = own + operator @ violation
        noise = _CANCELLED * (np.abs(own) + np.abs(operator) @ np.abs(violation))
        law = -problem.moves @ inverse @ violation
        law[:, -1] += problem.moves @ pushed

        ends = self._ends[np.arange(len(rows)), segments + 2]
        row, upper = np.nonzero(np.isfinite(ends))
        ways, lengths = 2 * upper - 1, np.linalg.norm(values[row, :-1], axis=1)
        room = ways * (ends[row, upper] - values[row, -1])
        # A dependent row's value may be the same all over the region.
        moving = lengths > np.maximum(noise[row, :-1].sum(axis=1), _CANCELLED)
        least = noise[row, -1] + 1e-12 * self._polytopes.reach
        if np.any((room < -least)[~moving]):
            return None
        normals = (ways[:, None] * values[row, :-1])[moving] / lengths[moving, None]
        limits = room[moving] / lengths[moving]
        if margins is not None:
            past = np.where(segments % 2, margins[0] * pivots + margins[1], margins[0])
            limits = limits + past[row][moving] / lengths[moving] + self._polytopes.overlap
        if (shape := self._polytopes.examine(normals, limits)) is None:
            return None
        solid, needed = shape

        crossed = ~moving & (room <= least)
        crossed[moving] = needed
        neighbours, slopes = list[Segments](), np.zeros(len(row))
        for index in np.flatnonzero(crossed):
            for beyond, pivot in self._beyond(segments, row[index], ways[index], coupling, pivots):
                neighbours.append(tuple(beyond.tolist()))
                slopes[index] = max(slopes[index], pivot**-0.5)
        sensitivities = (lengths * np.maximum(slopes, pivots[row] <= _DEPENDENT))[moving][needed]
        return CriticalRegion(
            held, normals[needed], limits[needed], sensitivities, law, solid, tuple(dict.fromkeys(neighbours))
        )

    def _beyond(
        self, segments: Ints, row: int, way: int, coupling: Floats, pivots: Floats
    ) -> Iterator[tuple[Ints, float]]:
        """What may be optimal once ``row`` leaves its segment, each with the pivot of that change."""
        each, soft = np.arange(len(segments)), np.isfinite(self._problem.cap)
        step = way * (each == row)
        if segments[row] % 2 or pivots[row] > _DEPENDENT:
            yield segments + step, pivots[row]
            return
        # A dependent row takes the place of a resting one, or passes straight to its cap.
        for other, weight in zip(np.flatnonzero(segments % 2), coupling[row], strict=True):
            pivot, beyond = (
                weight**2 / pivots[other],
                segments + step - (each == other) * way * int(np.sign(weight)),
            )
            if pivot > _DEPENDENT and (soft[other] or not beyond[other]):
                yield beyond, pivot
        if soft[row]:
            yield segments + 2 * step, 1.0
