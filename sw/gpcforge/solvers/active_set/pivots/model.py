"""Goldfarb and Idnani's method in integers. ``solvers.active_set.goldfarb_idnani`` has the mathematics.

The tableau is never stored. Each change leaves its column, divided by the root of its pivot, in a
history, and a later column is summed from that: a row's lane does one product for each earlier change.
A row's history starts afresh when the row itself changes. Multipliers are held ``scale`` bits coarser
than constraint values, which keeps every entry under 2.

A *step* tries one change. An add or a flip that would carry an active row out of its segment is not
kept: the next step drops the row that blocks first, and the one after tries the same row again.
"""

from dataclasses import dataclass, fields

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.answer import Answer
from gpcforge.fixed.limbs import OPEN, WORD, fits, wide_product
from gpcforge.solvers.active_set.goldfarb_idnani import select
from gpcforge.solvers.active_set.pivots.inverse_root import ONE_BITS
from gpcforge.solvers.active_set.pivots.plan import PivotPlan
from gpcforge.solvers.active_set.pivots.timing import STOP_CYCLES
from gpcforge.status import Status

_BATCH = 1024


@dataclass
class _Solves:
    """The samples still being solved; the first axis is the sample.

    Members
    -------
    values, segments : as last kept. ``tried`` and ``proposed`` are the last step's.
    history, signs : ``[sample, slot, row]``, and -1 for each slot that an add wrote, 0 for a drop's.
    top, oldest : the slots in use, and each row's first one; -1 while its matrix entry still counts.
    row, way : the row being added, and whether up or down.
    """

    which: Ints
    now: Ints
    iterations: Ints
    values: Ints
    tried: Ints
    segments: Ints
    proposed: Ints
    history: Ints
    signs: Ints
    top: Ints
    oldest: Ints
    stepped: Ints
    row: Ints
    way: Ints
    dropped: Bools
    flipped: Bools
    dependent: Bools
    fault: Bools

    def only(self, keep: Bools) -> "_Solves":
        return _Solves(*(getattr(self, field.name)[keep] for field in fields(self)))


@dataclass(frozen=True)
class Pivots(PivotPlan):
    """The pivoting solver in integers, bit for bit and cycle for cycle."""

    def model(self, free: Ints, halt: Bools, now: Ints, deadline: int) -> Answer:
        """A column for each sample, whose values came in cycle ``now``. ``halt`` stops it at once."""
        status, iterations, cycles = np.zeros((3, len(now)), dtype=np.int64)
        answer = Answer(
            np.zeros((len(self.move_shifts), len(now)), dtype=np.int64), status, iterations, cycles
        )
        for first in range(0, len(now), _BATCH):
            which = np.arange(first, min(first + _BATCH, len(now)))
            solves = self._begin(which, (free[:, which] * ~halt[which]).T, now[which])
            while (solves := self._advance(solves, answer, deadline)).which.size:
                pass
        return answer

    def _begin(self, which: Ints, constraint_values: Ints, now: Ints) -> _Solves:
        def zeros(*shape: int, kind: type = np.int64) -> np.ndarray:
            return np.zeros((len(which), *shape), dtype=kind)

        values = np.pad(constraint_values, ((0, 0), (0, len(self.move_shifts))))
        return _Solves(
            which=which,
            now=now + self.shortest - STOP_CYCLES,
            iterations=zeros(),
            values=values,
            tried=values,
            segments=zeros(len(self)),
            proposed=zeros(len(self)),
            history=zeros(0, len(self.matrix)),
            signs=zeros(0),
            top=zeros(),
            oldest=zeros(len(self.matrix)) - 1,
            stepped=zeros() - 1,
            row=zeros(),
            way=zeros(),
            dropped=zeros(kind=bool),
            flipped=zeros(kind=bool),
            dependent=zeros(kind=bool),
            fault=zeros(kind=bool),
        )

    def _advance(self, s: _Solves, answer: Answer, deadline: int) -> _Solves:
        """Judge the last step, keep it or not, and either answer or take the next."""
        count = len(self)
        fences = self.fences[np.arange(count), s.proposed + 2]
        above, below = s.tried[:, :count] - fences[..., 1], fences[..., 0] - s.tried[:, :count]
        ways, active = (above >= 0) * 1 - (below >= 0), s.proposed % 2 == 1
        sizes = np.where(active | (ways == 0), 0, 1 + (np.maximum(above, below) >> self.margin_bits))
        crossing = active & (ways != 0) & ~s.dropped[:, None]
        blocked = crossing.any(axis=1)

        dead_end = ~blocked & s.flipped & (self.cap[s.row] == OPEN)
        overflow = ~blocked & ~fits(s.tried, self.width).all(axis=1)
        keep = ~(blocked | dead_end | overflow | s.fault)
        status = np.where(
            blocked | s.dropped | sizes.any(axis=1), int(Status.CAPPED), (np.abs(s.proposed) == 2).any(axis=1)
        )
        status[overflow] = Status.RANGE
        status[dead_end] = np.where(s.dependent[dead_end], self.dead_end, Status.RANGE)
        status[s.fault] = Status.RANGE

        slot, counted = s.top, keep & (s.stepped >= 0)
        pivoted = np.flatnonzero(counted & ~s.flipped)
        s.oldest[pivoted, s.stepped[pivoted]] = slot[pivoted]
        s.top, s.iterations = slot + (counted & ~s.flipped), s.iterations + counted
        s.values = np.where(keep[:, None], s.tried, s.values)
        s.segments = np.where(keep[:, None], s.proposed, s.segments)

        stop = (status != Status.CAPPED) | (s.iterations >= self.iteration_cap) | (s.now >= deadline)
        if stop.any():
            done, go = s.which[stop], ~stop
            changes = s.values[stop, count:] << np.maximum(-self.move_shifts, 0)
            answer.moves[:, done] = (changes >> np.maximum(self.move_shifts, 0)).T
            answer.status[done], answer.iterations[done] = status[stop], s.iterations[stop]
            answer.cycles[done] = s.now[stop] + STOP_CYCLES
            s, slot, ways, sizes, crossing = s.only(go), slot[go], ways[go], sizes[go], crossing[go]
        if s.which.size:
            self._step(s, slot, *self._choose(s, ways, sizes, crossing))
        return s

    def _choose(self, s: _Solves, ways: Ints, sizes: Ints, crossing: Bools) -> tuple[Ints, Ints, Ints]:
        """The row of the next step, its way, and how many rows blocked the last one."""
        each, blockers = np.arange(len(ways)), crossing.sum(axis=1)
        fresh = ~s.dropped & (blockers == 0)
        chosen = select(self.rule, sizes, s.proposed[:, self.previous] == ways)
        s.row, s.way = np.where(fresh, chosen, s.row), np.where(fresh, ways[each, chosen], s.way)
        victims = crossing.argmax(axis=1)
        for sample in np.flatnonzero(blockers > 1):
            rows = np.flatnonzero(crossing[sample])
            ends = self.ends[rows, s.segments[sample, rows] + 2, (ways[sample, rows] > 0) * 1]
            rooms, slopes = (
                _size(s.values[sample, rows] - ends),
                _size(s.history[sample, s.top[sample], rows]),
            )
            victims[sample] = rows[self._first_to_block(rooms.tolist(), slopes.tolist())]
        s.dropped = blockers > 0
        return np.where(s.dropped, victims, s.row), np.where(s.dropped, ways[each, victims], s.way), blockers

    def _first_to_block(self, rooms: list[int], slopes: list[int]) -> int:
        """The least ``room / slope``, by cross products."""
        shift, best = ONE_BITS - self.root.scale, 0
        for other in range(1, len(rooms)):
            if ((rooms[other] * slopes[best]) >> shift) + ((rooms[best] * ~slopes[other]) >> shift) < 0:
                best = other
        return best

    def _step(self, s: _Solves, slot: Ints, rows: Ints, ways: Ints, blockers: Ints) -> None:
        """Sum the column of ``rows``, and try the step along it. ``slot`` is the one last written."""
        each, scale, drop = np.arange(len(rows)), self.root.scale, s.dropped
        fine, oldest = ONE_BITS - scale, s.oldest[each, rows]
        s.now = s.now + self.timing.step(self.timing.terms(slot, oldest), blockers)

        slots = np.arange(s.history.shape[1])
        own = s.history[each, :, rows]
        weights = np.where((slots >= oldest[:, None]) & (slots < s.top[:, None]), own ^ s.signs, 0)
        live = slots[:, None] >= s.oldest[:, None, :]
        column = wide_product(s.history * live, weights[:, :, None], ONE_BITS).sum(axis=1)
        # The matrix is one more term of the sum, and its weight is the row's own entry, as in any other.
        diagonal = self.matrix[rows, rows] * (oldest < 0)
        column += wide_product(self.matrix.T[rows] * (s.oldest < 0), diagonal[:, None], ONE_BITS)
        pivot = wide_product(own, weights, fine).sum(axis=1) + wide_product(diagonal, diagonal, fine)
        pivot = np.where(drop, ~pivot, pivot)
        root, tiny = self.root.model(pivot)
        s.dependent = tiny | (~drop & ((s.segments % 2).sum(axis=1) == self.rank))

        segments, longest = s.segments[each, rows], self.longest_steps[rows]
        error = s.values[each, rows] - self.ends[rows, segments + 2, (ways > 0) * 1]
        too_far = wide_product(pivot >> scale, longest, fine) + (~_size(error) << scale) < 0
        s.flipped = flip = ~drop & (s.dependent | too_far)
        s.fault = (drop & s.dependent) | ~fits(column, WORD).all(axis=1)
        root, error = (
            np.where(flip, 1 << fine, root),
            np.where(flip, np.where(ways > 0, longest, ~longest), error),
        )
        # A dependent row's own entry is only rounding, which could undo the flip's cause and flip it back.
        column[each, rows] = np.where(flip, column[each, rows] * ~s.dependent, np.where(drop, 1, -1) << fine)
        entries = wide_product(_wrapped(column), root[:, None], fine)
        length = wide_product(error, root, fine)
        s.fault |= ~fits(entries, WORD).all(axis=1) | ~fits(length, WORD)
        entries, length = _wrapped(entries), _wrapped(length)

        s.proposed, s.tried, s.stepped = s.segments.copy(), s.values.copy(), rows
        s.proposed[each, rows] = segments = segments + ways * (1 + flip)
        s.tried[each, rows] = np.where(
            flip, s.values[each, rows], self.ends[rows, segments + 2, (ways < 0) * 1]
        )
        s.tried += wide_product(entries, np.where(drop, length, ~length)[:, None], ONE_BITS)
        if s.top.max() == len(slots):
            s.history, s.signs = (
                np.pad(s.history, ((0, 0), (0, 1), (0, 0))),
                np.pad(s.signs, ((0, 0), (0, 1))),
            )
        s.history[each, s.top], s.signs[each, s.top] = entries, drop - 1


def _size(values: Ints) -> Ints:
    """The one's complement size, which takes no adder."""
    return values ^ (values >> 63)


def _wrapped(values: Ints) -> Ints:
    """What a word keeps of a value. If it loses any, the solve ends with ``range``."""
    return (values << (64 - WORD)) >> (64 - WORD)
