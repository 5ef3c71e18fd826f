"""The integer model of the pivoting solver of version 0.1.0, which only its build folders hold."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.answer import Answer
from gpcforge.fixed.limbs import OPEN, WORD, fits, wide_product
from gpcforge.solvers.active_set.goldfarb_idnani import segment_ends, select
from gpcforge.solvers.active_set.pivots.inverse_root import ONE_BITS, InverseRoot
from gpcforge.status import Status

MULTIPLIERS_PER_LANE = 4
STOP_CYCLES = 3  # from the decision to stop until the answer
SCAN_CYCLES = 8  # for each row, when several block a step


@dataclass(frozen=True)
class RetiredTiming:
    """The cycles that each step of the pivoting solver takes.

    ``passes`` is how many rows and moves share a lane. Methods take numbers or arrays.
    """

    rows: int
    passes: int

    @property
    def tiers(self) -> int:
        """Of the tree that selects a row."""
        return (self.rows - 1).bit_length()

    @property
    def selection(self) -> int:
        """Cycles for that tree, at two tiers a cycle, and for telling the rows."""
        return max(self.tiers // 2 + 1, 3)

    @property
    def to_pivot(self) -> int:
        """From a column's last term until its pivot is read."""
        return max(self.passes, 3)

    @property
    def to_update(self) -> int:
        """From scaling the column to stepping along it."""
        return max(self.passes, 2)

    def terms(self, slot: Any, oldest: Any) -> Any:
        """The words read for a column: from the ``slot`` last written back to the row's ``oldest``.

        A row that never changed has -1 for that, and reads the matrix last, once its address is known.
        """
        return np.where(oldest < 0, np.maximum(slot + 2, 3 if self.passes == 1 else 2), slot + 1 - oldest)

    def step(self, terms: Any, blockers: Any = 0) -> Any:
        """From one decision to the next. ``blockers`` counts the rows that blocked the step before."""
        choice = self.selection + (blockers > 1) * (SCAN_CYCLES * blockers + 4 - self.selection)
        return choice + terms * self.passes + self.to_pivot + self.to_update + 6


@dataclass(frozen=True)
class RetiredPlan:
    """The constants of a pivoting solver.

    Members
    -------
    matrix : ``[row or move, row]``: products of unit rows, with ``ONE_BITS`` fraction bits.
    rank : with this many rows active every other depends on them, whatever rounding leaves of its pivot.
    low, high, cap : the bounds, and the largest multiplier in a value's steps; ``OPEN`` where there is none.
    margin_bits : a value is outside its segment from ``2**margin_bits`` past the end.
    move_shifts : each move's change is held this many bits finer than the move.
    rule, previous : the selection rule, and each row's predecessor.
    width : bits of a constraint value and of a bound.
    lanes : how many rows and moves are multiplied at once.
    dead_end : the status when a hard row depends on active rows that cannot give way.
    """

    matrix: Ints
    rank: int
    low: Ints
    high: Ints
    cap: Ints
    margin_bits: int
    move_shifts: Ints
    root: InverseRoot
    rule: str
    previous: Ints
    width: int
    lanes: int
    dead_end: int
    iteration_cap: int

    method = "active-set"
    shortest = 3 + STOP_CYCLES  # cycles from the constraint values to an answer, with no limit active

    def __len__(self) -> int:
        return len(self.low)

    @property
    def softens(self) -> bool:
        return bool(np.any(self.cap < OPEN))

    own_multipliers = 0

    @property
    def multipliers(self) -> int:
        """The pivot has a lane of its own, and its root one more multiplier."""
        return MULTIPLIERS_PER_LANE * (self.lanes + 1) + 1

    @property
    def change_widths(self) -> list[int]:
        return [self.width + max(-shift, 0) for shift in self.move_shifts.tolist()]

    @property
    def slot_bits(self) -> int:
        """Of an address in the history, or in a line of the matrix."""
        return max(self.iteration_cap - 1, len(self) - 1, 1).bit_length()

    @property
    def total_width(self) -> int:
        """Bits that no column's sum can overflow: each term is under 4."""
        return WORD + 2 + self.slot_bits

    @cached_property
    def timing(self) -> RetiredTiming:
        return RetiredTiming(len(self), -(-len(self.matrix) // self.lanes))

    @property
    def period(self) -> int:
        return self.timing.step(self.iteration_cap + 1, len(self)) + STOP_CYCLES

    @property
    def longest(self) -> int:
        """At worst, every change takes a step that is not kept as well."""
        return self.shortest + 2 * self.iteration_cap * (self.period - STOP_CYCLES)

    @cached_property
    def ends(self) -> Ints:
        """Of each row's segments, as ``segment_ends`` lays them out."""
        cap = np.where(self.cap < OPEN, self.cap >> self.root.scale, OPEN)
        return segment_ends(self.low, self.high, cap, OPEN)

    @cached_property
    def fences(self) -> Ints:
        """``ends``, moved out to where a value counts as outside.

        A soft row with too small a pivot flips. That is right only for a violation that its capped
        multiplier cannot undo, so a smaller one is let be: it would flip to and fro for ever.
        """
        margins = np.full(self.ends.shape[:2], 1 << self.margin_bits)
        margins[:, ::2] += np.where(self.cap < OPEN, self.cap >> 2 * (self.root.exponents - 1), 0)[:, None]
        return np.where(np.abs(self.ends) < OPEN, self.ends + margins[:, :, None] * [-1, 1], self.ends)

    @property
    def longest_steps(self) -> Ints:
        """What each row's multiplier flips to. A hard row only tries that, to find what blocks it."""
        return np.minimum(self.cap, (1 << (self.width - 1)) - 1)


_BATCH = 1024


@dataclass
class _RetiredSolves:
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

    def only(self, keep: Bools) -> "_RetiredSolves":
        return _RetiredSolves(*(getattr(self, field.name)[keep] for field in fields(self)))


@dataclass(frozen=True)
class RetiredPivots(RetiredPlan):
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

    def _begin(self, which: Ints, constraint_values: Ints, now: Ints) -> _RetiredSolves:
        def zeros(*shape: int, kind: type = np.int64) -> np.ndarray:
            return np.zeros((len(which), *shape), dtype=kind)

        values = np.pad(constraint_values, ((0, 0), (0, len(self.move_shifts))))
        return _RetiredSolves(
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

    def _advance(self, s: _RetiredSolves, answer: Answer, deadline: int) -> _RetiredSolves:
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

    def _choose(self, s: _RetiredSolves, ways: Ints, sizes: Ints, crossing: Bools) -> tuple[Ints, Ints, Ints]:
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

    def _step(self, s: _RetiredSolves, slot: Ints, rows: Ints, ways: Ints, blockers: Ints) -> None:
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
