"""``Pivots`` on affine forms: its margins, its order of steps and its cycles, in exact arithmetic."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.fixed.limbs import OPEN
from gpcforge.solvers.active_set.goldfarb_idnani import FIRST_VIOLATED, SUCCESSOR_FIRST, sweep
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.pivots.plan import is_crowded
from gpcforge.solvers.active_set.pivots.timing import RESTORE_CYCLES, terms_of
from gpcforge.solvers.active_set.proof.cells import End, Polyhedron, plus


@dataclass(frozen=True, slots=True)
class PivotState:
    """The solver between two steps. Members are named as in ``Pivots``; ``values`` are forms.

    ``adding`` is the row and the way to try next, or nothing if they are yet to be selected.
    """

    tableau: Floats
    values: Floats
    segments: Ints
    oldest: Ints
    cycles: int
    adding: tuple[int, int] | None = None
    top: int = 0
    iterations: int = 0


Branches = Iterator[tuple[Polyhedron, PivotState | End]]


@dataclass(frozen=True)
class PivotPaths:
    """The pivoting solver's decisions, followed on affine forms.

    ``gram`` holds the products of the unit rows. ``deadline`` counts from the constraint values.
    """

    solver: Pivots
    gram: Floats
    constraint_values: Floats
    deadline: int

    @property
    def first(self) -> PivotState:
        nothing = np.zeros(len(self.solver), dtype=np.int64)
        return PivotState(self.gram, self.constraint_values, nothing, nothing - 1, self.solver.shortest)

    @cached_property
    def _ends(self) -> Floats:
        return self._in_steps(self.solver.ends)

    @cached_property
    def _fences(self) -> Floats:
        return self._in_steps(self.solver.fences[: len(self.solver)])

    def _in_steps(self, ends: Ints) -> Floats:
        """The hardware holds multipliers, which are the odd segments' values, in coarser steps."""
        coarser = 2.0 ** (self.solver.root.scale * (np.arange(ends.shape[1]) % 2))
        return np.where(np.abs(ends) < OPEN, ends * coarser[:, None], np.copysign(np.inf, ends))

    def branches(self, cell: Polyhedron, at: PivotState) -> Branches:
        return self._try(cell, at, *at.adding) if at.adding else self._select(cell, at)

    def _excesses(self, values: Floats, segments: Ints, rows: Ints) -> tuple[Ints, Ints, Floats]:
        """Each fence of the segments of ``rows``: its row, its way, and how far the value is past it."""
        ends = self._fences[rows, segments[rows] + 2]
        which, upper = np.nonzero(np.isfinite(ends))
        ways = 2 * upper - 1
        return rows[which], ways, plus(values[rows[which]], -ends[which, upper]) * ways[:, None]

    def _select(self, cell: Polyhedron, at: PivotState) -> Branches:
        solver = self.solver
        rows, ways, excess = self._excesses(at.values, at.segments, np.flatnonzero(at.segments % 2 == 0))
        if part := cell.cut(-excess):
            yield part, End(at.cycles)
        # A violated row wins over those of a later class, and over smaller violations in its own.
        classes = np.zeros(len(rows))
        if solver.rule == FIRST_VIOLATED:
            classes = rows.astype(float)
        elif solver.rule == SUCCESSOR_FIRST:
            classes = 1.0 * (at.segments[solver.previous[rows]] != ways)
        for index, rank in enumerate(classes):
            lead = excess[index] * (classes == rank)[:, None] - excess
            lead[index] = excess[index]
            if part := cell.cut(lead[classes <= rank]):
                yield part, self._unless_capped(replace(at, adding=(int(rows[index]), int(ways[index]))))

    def _try(self, cell: Polyhedron, at: PivotState, row: int, way: int) -> Branches:
        solver, column, segment = self.solver, at.tableau[:, row], at.segments[row]
        longest = plus(np.zeros_like(at.values[row]), solver.longest_steps[row] << solver.guard)
        lengths = [(cell, longest, True)]
        if column[row] >= 4.0 ** (1 - solver.root.exponents):  # else the hardware calls the row dependent
            reach = way * plus(at.values[row], -self._ends[row, segment + 2, int(way > 0)]) / column[row]
            halves = cell.choices([[longest - reach, reach - longest]])
            lengths = [(half, longest if flip else reach, bool(flip)) for half, (flip,) in halves]

        tried = self._stepped(at, row)
        for half, length, flip in lengths:
            values = at.values - way * np.outer(column, length)
            rows, ways, excess = self._excesses(values, at.segments, np.flatnonzero(at.segments % 2))
            for part, crossed in half.choices([[-form[None], form[None]] for form in excess]):
                if len(blockers := np.flatnonzero(crossed)):
                    yield from self._drop(part, tried, column, rows[blockers], ways[blockers])
                elif not flip:
                    yield part, self._pivoted(replace(tried, adding=None), values, row, way, way * length)
                elif solver.cap[row] >= OPEN:
                    yield part, End(tried.cycles + RESTORE_CYCLES)  # the hard limits conflict
                else:
                    segments = at.segments + 2 * way * (np.arange(len(column)) == row)
                    flipped = replace(tried, values=values, segments=segments, iterations=at.iterations + 1)
                    yield part, replace(flipped, adding=None)

    def _drop(self, cell: Polyhedron, at: PivotState, column: Floats, rows: Ints, ways: Ints) -> Branches:
        if isinstance(end := self._unless_capped(at), End):
            yield cell, replace(end, cycles=end.cycles + RESTORE_CYCLES)
            return
        past = plus(at.values[rows], -self._ends[rows, at.segments[rows] + 2, (ways > 0) * 1])
        rooms, slopes = -past * ways[:, None], np.abs(column[rows])
        for index, row in enumerate(rows.tolist()):
            if part := cell.cut(np.delete(rooms * slopes[index] - np.outer(slopes, rooms[index]), index, 0)):
                back = past[index] / at.tableau[row, row]
                values = at.values - np.outer(at.tableau[:, row], back)
                dropped = self._pivoted(self._stepped(at, row, len(rows)), values, row, ways[index], -back)
                yield part, self._rebuilt(dropped)

    def _rebuilt(self, at: PivotState) -> PivotState | End:
        """After a drop, and after the rebuild of the history that it may bring."""
        active = np.flatnonzero(at.segments % 2).tolist()
        if is_crowded(at.top, len(active)):
            at = replace(at, top=0, oldest=np.full_like(at.oldest, -1))
            for row in active:
                if isinstance(end := self._unless_capped(at), End):
                    return end
                oldest = np.where(np.arange(len(at.oldest)) == row, at.top, at.oldest)
                at = replace(self._stepped(at, row), top=at.top + 1, oldest=oldest)
        return self._unless_capped(at)

    def _stepped(self, at: PivotState, row: int, blockers: int = 0) -> PivotState:
        cycles = self.solver.timing.step(terms_of(at.top, at.oldest[row]), blockers)
        return replace(at, cycles=at.cycles + int(cycles))

    def _pivoted(self, at: PivotState, values: Floats, row: int, way: int, step: Floats) -> PivotState:
        values, segments, oldest = values.copy(), at.segments.copy(), at.oldest.copy()
        segments[row], oldest[row] = segments[row] + way, at.top
        values[row] = plus(step, self._ends[row, segments[row] + 2, int(way < 0)])
        return replace(
            at,
            tableau=sweep(at.tableau, row),
            values=values,
            segments=segments,
            oldest=oldest,
            top=at.top + 1,
            iterations=at.iterations + 1,
        )

    def _unless_capped(self, at: PivotState) -> PivotState | End:
        if at.iterations >= self.solver.iteration_cap:
            return End(at.cycles, "iteration")
        return End(at.cycles, "cycle") if at.cycles - 1 >= self.deadline else at
