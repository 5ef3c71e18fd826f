"""Goldfarb and Idnani's method in integers. ``solvers.active_set.goldfarb_idnani`` has the mathematics.

Of the tableau only the diagonal is stored. Each change leaves its column, divided by the root of its pivot,
in a history, and a later column is summed from that. A row's history starts afresh when the row itself
changes. Once drops have made the history twice as long as the active set, it is rebuilt from that set alone.
Hardware that ``sums_pivots`` finds a diagonal entry from the history too, with the same result.
Multipliers are held ``scale`` bits coarser than constraint values, which keeps every entry under 2.

A *step* tries one change. An add or a flip that would carry an active row out of its segment is not
kept: the next step drops the row that blocks first, and the one after tries the same row again.
"""

from dataclasses import dataclass, fields, replace
from enum import IntEnum

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.answer import Answer
from gpcforge.fixed.limbs import OPEN, WORD, fits, wide_product
from gpcforge.solvers.active_set.goldfarb_idnani import select
from gpcforge.solvers.active_set.pivots.inverse_root import ONE_BITS
from gpcforge.solvers.active_set.pivots.plan import PivotPlan, is_crowded
from gpcforge.solvers.active_set.pivots.timing import RESTORE_CYCLES, terms_of
from gpcforge.status import Status

_BATCH = 20_000  # samples times lines, so that a batch's histories stay in the processor's cache


class _Kind(IntEnum):
    """What the last step was."""

    FRONT = 0
    ADD = 1
    FLIP = 2
    DROP = 3
    REBUILD = 4


@dataclass
class _Solves:
    """The samples still being solved; the first axis is the sample.

    Members
    -------
    values, segments : as last kept. ``tried``, ``proposed`` and ``entries`` are the last step's.
    history, signs : ``[sample, slot, line]``, and -1 for each slot that an add wrote, 0 for a drop's.
    top, oldest : the slots in use, and each line's first one; -1 while its matrix entry still counts.
    stepped : the last step's row.
    row, way : the row being added, and whether up or down.
    dropped : a drop has been made for that row.
    stale : the active rows that a rebuilt history still lacks.
    """

    which: Ints
    now: Ints
    iterations: Ints
    values: Ints
    tried: Ints
    segments: Ints
    proposed: Ints
    entries: Ints
    diagonal: Ints
    history: Ints
    signs: Ints
    top: Ints
    oldest: Ints
    kind: Ints
    stepped: Ints
    row: Ints
    way: Ints
    dropped: Bools
    stale: Bools
    dependent: Bools
    fault: Bools

    def only(self, keep: Bools) -> "_Solves":
        return _Solves(*(getattr(self, field.name)[keep] for field in fields(self)))


@dataclass(frozen=True)
class Pivots(PivotPlan):
    """The pivoting solver in integers, bit for bit and cycle for cycle."""

    def model(self, free: Ints, halt: Bools, now: Ints, deadline: int) -> Answer:
        """The change of each move, for columns of the rows' values that came in cycle ``now``."""
        lines = np.pad(_wrapped(free, self.width), ((0, self.lines - len(free)), (0, 0)))
        return self.solve(lines, halt, now + self.timing.front(1), deadline)

    def unwatched(self) -> "Pivots":
        """For a front that watches those rows itself."""
        matrix = np.delete(self.matrix, np.s_[len(self) : self.first_move], axis=0)
        lanes = -(-len(matrix) // self.timing.passes)
        return replace(self, matrix=matrix, watched=self.watched[:0], hard=self.hard[:0], lanes=lanes)

    def solve(self, free: Ints, halt: Bools, now: Ints, deadline: int, scan_lead: int = 0) -> Answer:
        """From each line's unconstrained value, first judged in cycle ``now``. ``halt`` stops it there."""
        status, iterations, cycles = np.zeros((3, len(now)), dtype=np.int64)
        moves = np.zeros((len(self.move_shifts), len(now)), dtype=np.int64)
        answer, batch = Answer(moves, status, iterations, cycles), _BATCH // self.lines + 1
        for first in range(0, len(now), batch):
            which = np.arange(first, min(first + batch, len(now)))
            solves = self._begin(which, _wrapped(free[:, which].T, self.total_width), now[which])
            while (
                solves := self._advance(solves, answer, halt[solves.which], deadline, scan_lead)
            ).which.size:
                pass
        return answer

    def _begin(self, which: Ints, values: Ints, now: Ints) -> _Solves:
        def zeros(*shape: int, kind: type = np.int64) -> np.ndarray:
            return np.zeros((len(which), *shape), dtype=kind)

        return _Solves(
            which=which,
            now=now,
            iterations=zeros(),
            values=values,
            tried=values,
            segments=zeros(self.lines),
            proposed=zeros(self.lines),
            entries=zeros(self.lines),
            diagonal=zeros(self.lines) + self.unit_pivot,
            history=zeros(0, self.lines),
            signs=zeros(0),
            top=zeros(),
            oldest=zeros(self.lines) - 1,
            kind=zeros(),
            stepped=zeros(),
            row=zeros(),
            way=zeros(),
            dropped=zeros(kind=bool),
            stale=zeros(self.lines, kind=bool),
            dependent=zeros(kind=bool),
            fault=zeros(kind=bool),
        )

    def _advance(self, s: _Solves, answer: Answer, halt: Bools, deadline: int, scan_lead: int) -> _Solves:
        """Judge the last step, keep it or not, and either answer or take the next."""
        count, lines = len(self), np.arange(self.lines)
        fences, tried = self.fences[lines, s.proposed + 2], _wrapped(s.tried, WORD + self.guard + 2)
        above, below = tried - fences[..., 1], fences[..., 0] - tried
        ways, active = np.where(above >= 0, 1, -1 * (below >= 0)), s.proposed % 2 == 1
        excess = (np.where(above >= 0, above, below) % (1 << self.width)) >> self.key_shift
        sizes = np.where(active | (ways == 0), 0, 1 + excess)[:, :count]
        crossing = active & (ways != 0) & ~s.dropped[:, None] & (lines != s.row[:, None])
        blocked, broken = crossing.any(axis=1), ways[:, count : self.first_move] != 0

        dead_end = ~blocked & (s.kind == _Kind.FLIP) & (self.cap[s.row] == OPEN)
        overflow = ~blocked & ~fits(s.tried, self.width).all(axis=1)
        keep = ~(blocked | dead_end | overflow | s.fault)
        softened = (np.abs(s.proposed) == 2).any(axis=1) | broken.any(axis=1)
        status = np.where(blocked | s.dropped | sizes.any(axis=1), int(Status.CAPPED), softened)
        status[broken[:, self.hard].any(axis=1)] = Status.INFEASIBLE
        status[overflow] = Status.RANGE
        status[dead_end] = np.where(s.dependent[dead_end], self.dead_end, Status.RANGE)
        status[s.fault] = Status.RANGE

        s.iterations = s.iterations + (keep & (s.kind != _Kind.FRONT) & (s.kind != _Kind.REBUILD))
        s.values = np.where(keep[:, None], s.tried, s.values)
        s.segments = np.where(keep[:, None], s.proposed, s.segments)
        late = s.now >= deadline - scan_lead * (crossing.sum(axis=1) > 1)
        stop = (status != Status.CAPPED) | (s.iterations >= self.iteration_cap) | late | halt
        if stop.any():
            done, go = s.which[stop], ~stop
            moves = s.values[stop, self.first_move :] << np.maximum(-self.move_shifts, 0)
            answer.moves[:, done] = (moves >> np.maximum(self.move_shifts, 0)).T
            answer.status[done], answer.iterations[done] = status[stop], s.iterations[stop]
            answer.cycles[done] = (s.now + 1 + RESTORE_CYCLES * (~keep & (s.kind != _Kind.FRONT)))[stop]
            s, keep, ways, sizes, crossing = s.only(go), keep[go], ways[go], sizes[go], crossing[go]
        if s.which.size:
            self._remember(s, keep & (s.kind != _Kind.FRONT) & (s.kind != _Kind.FLIP))
            self._step(s, *self._choose(s, ways, sizes, crossing))
        return s

    def _remember(self, s: _Solves, pivoted: Bools) -> None:
        """Put the last step into the history and the diagonal, and clear both if they are crowded."""
        if s.top.max() == s.history.shape[1]:
            s.history, s.signs = (
                np.pad(s.history, ((0, 0), (0, 4), (0, 0))),
                np.pad(s.signs, ((0, 0), (0, 4))),
            )
        each = np.flatnonzero(pivoted)
        rows, slots, entries = s.stepped[each], s.top[each], s.entries[each]
        signs = (s.kind[each] == _Kind.DROP) - 1
        s.history[each, :, rows], s.diagonal[each, rows], s.oldest[each, rows] = 0, 0, slots
        s.history[each, slots], s.signs[each, slots], s.top[each] = entries, signs, slots + 1
        product = wide_product if self.timing.sums_pivots else self.product
        squares = product(entries, entries ^ signs[:, None], self.fine)
        s.diagonal[each] = _wrapped(s.diagonal[each] + squares, self.pivot_width)

        active = s.segments % 2 == 1
        full = (s.kind == _Kind.DROP) & is_crowded(s.top, active.sum(axis=1))
        s.history[full], s.diagonal[full], s.oldest[full], s.top[full] = 0, self.unit_pivot, -1, 0
        s.stale[full] = active[full]

    def _choose(self, s: _Solves, ways: Ints, sizes: Ints, crossing: Bools) -> tuple[Ints, Ints, Ints]:
        """The row of the next step, its way, and how many rows blocked the last one."""
        each, blockers, rebuilding = np.arange(len(ways)), crossing.sum(axis=1), s.stale.any(axis=1)
        fresh = ~s.dropped & (blockers == 0)
        chosen = select(self.rule, sizes, s.proposed[:, self.previous] == ways[:, : len(self)])
        s.row, s.way = np.where(fresh, chosen, s.row), np.where(fresh, ways[each, chosen], s.way)
        victims = self._first_to_block(s, ways, crossing)
        s.kind = np.select([rebuilding, blockers > 0], [_Kind.REBUILD, _Kind.DROP], _Kind.ADD)
        s.dropped = s.kind != _Kind.ADD
        rows = np.select([rebuilding, blockers > 0], [s.stale.argmax(axis=1), victims], s.row)
        s.stale[each, rows] = False
        return rows, np.where(blockers > 0, ways[each, victims], s.way), blockers

    def _first_to_block(self, s: _Solves, ways: Ints, crossing: Bools) -> Ints:
        """The least ``room / slope``, by cross products with the best so far."""
        best, left = crossing.argmax(axis=1), crossing.copy()
        left[np.arange(len(best)), best] = False

        def room_and_slope(each: Ints, rows: Ints) -> tuple[Ints, Ints]:
            ends = self.ends[rows, s.segments[each, rows] + 2, (ways[each, rows] > 0) * 1]
            return _size(s.values[each, rows] - ends) >> self.guard, _size(s.entries[each, rows])

        while len(each := np.flatnonzero(left.any(axis=1))):
            other = left[each].argmax(axis=1)
            (room, slope), (best_room, best_slope) = (room_and_slope(each, it) for it in (other, best[each]))
            sooner = (
                wide_product(room, best_slope, self.fine) + wide_product(best_room, ~slope, self.fine) < 0
            )
            best[each], left[each, other] = np.where(sooner, other, best[each]), False
        return best

    def _column(self, s: _Solves, rows: Ints) -> Ints:
        """The tableau's column for each sample's row, but for that row's own entry."""
        each, oldest = np.arange(len(rows)), s.oldest[np.arange(len(rows)), rows]
        column = (self.matrix.T[rows] << self.guard) * ((s.oldest < 0) & (oldest < 0)[:, None])
        used = slice(max(int(oldest.min()), 0), int(s.top.max()))
        slots, history = np.arange(s.history.shape[1])[used], s.history[:, used]
        counted = (slots >= oldest[:, None]) & (slots < s.top[:, None])
        weights = (history[each, :, rows] ^ s.signs[:, used]) * counted
        column += self.product(history, weights[:, :, None], self.coarse).sum(axis=1)
        column[each, rows] = 0
        return _wrapped(column, self.total_width) >> self.guard

    def _step(self, s: _Solves, rows: Ints, ways: Ints, blockers: Ints) -> None:
        """Try the step along the column of ``rows``."""
        each, scale, fine = np.arange(len(rows)), self.root.scale, self.fine
        add, drop, rebuild = (s.kind == kind for kind in (_Kind.ADD, _Kind.DROP, _Kind.REBUILD))
        s.now = s.now + self.timing.step(terms_of(s.top, s.oldest[each, rows]), blockers)
        column, pivot = self._column(s, rows), s.diagonal[each, rows] ^ -1 * drop
        root, tiny = self.root.model(pivot)
        full = (s.segments % 2).sum(axis=1) == self.rank
        s.dependent = tiny | (add & full)

        segments, longest = s.segments[each, rows], self.longest_steps[rows]
        error = (s.values[each, rows] - self.ends[rows, segments + 2, (ways > 0) * 1]) * ~rebuild
        own = _wrapped(pivot >> scale, WORD)
        flip = add & (
            s.dependent | (wide_product(own, longest, fine) + (~_size(error) << (scale - self.guard)) < 0)
        )
        s.fault = (
            (~add & s.dependent) | (pivot >> (ONE_BITS + scale + 2) > 0) | ~fits(column, WORD).all(axis=1)
        )
        # A small error keeps its guard bits, which are all the precision that a multiplier has.
        small = fits(error, WORD) & ~flip
        error = np.where(flip, longest ^ -1 * (ways < 0), error >> self.guard * ~small)
        root = np.where(flip, 1 << fine, root)
        s.entries = self.product(_wrapped(column, WORD), root[:, None], fine)
        s.entries[each, rows] = np.where(flip, np.maximum(own, 0) * ~full, root ^ -1 * ~drop)
        length = wide_product(error, root, fine) >> self.guard * small
        s.fault |= ~fits(s.entries, WORD).all(axis=1) | ~fits(length, WORD)
        s.entries, length = _wrapped(s.entries, WORD), _wrapped(length, WORD)

        s.kind, s.stepped = np.where(flip, _Kind.FLIP, s.kind), rows
        s.proposed, s.tried = s.segments.copy(), s.values.copy()
        s.proposed[each, rows] = segments = segments + ways * (1 + flip) * ~rebuild
        entered = self.ends[rows, segments + 2, (ways < 0) * 1]
        s.tried[each, rows] = np.where(flip | rebuild, s.values[each, rows], entered)
        s.tried += self.product(s.entries, (length ^ -1 * add)[:, None], self.coarse)


def _size(values: Ints) -> Ints:
    """The one's complement size, which takes no adder."""
    return values ^ (values >> 63)


def _wrapped(values: Ints, width: int) -> Ints:
    """What a word keeps of a value."""
    return (values << (64 - width)) >> (64 - width)
