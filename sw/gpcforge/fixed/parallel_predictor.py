"""The predictor for short sample times: the same sums, from a state in registers, several terms a cycle."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.limbs import LIMB
from gpcforge.fixed.predictor import MULTIPLIERS_PER_LANE, Predictor

PIPELINE = 6  # cycles from fetching a slot to storing its result
WIDEST_SPAN = 4  # the products of so many terms are summed in a cycle
_WIRED_TERMS = 2


@dataclass(frozen=True)
class Slots:
    """What the lanes multiply in each cycle: each task's summed rows, a pause, then the offsets' rows.

    Members
    -------
    sources : ``[slot, position]``, an index into ``[state, y, w, du, u]``.
    coefficients : ``[slot, lane, position]``.
    last : the slots that finish a group of rows, one for each lane.
    starts : where each task begins, then the pause, then the end.
    first_offset : the slot in which the state takes its next value.
    """

    sources: Ints
    coefficients: Ints
    last: Bools
    starts: tuple[int, ...]
    first_offset: int


@dataclass(frozen=True, kw_only=True)
class ParallelPredictor(Predictor):
    """Its bits are those of ``Predictor``. Each lane sums ``span`` terms a cycle.

    Most of a state only shifts along. A row that adds or subtracts at most two words is *wired*, and takes
    neither a multiplier nor a cycle. The lanes sum the others.
    """

    span: int

    @property
    def multipliers(self) -> int:
        return MULTIPLIERS_PER_LANE * self.lanes * self.span

    @property
    def delay(self) -> int:
        *tasks, offsets = np.diff(self.slots.starts)
        return int(max(tasks) + offsets + PIPELINE + 1)

    @cached_property
    def summed(self) -> Ints:
        """The rows of the state that are not wired."""
        summed = np.zeros(self.states, dtype=bool)
        for task in self.tasks:
            terms = np.diff(task.indptr)
            summed |= terms > _WIRED_TERMS
            summed[np.repeat(np.arange(self.states), terms)[np.abs(task.data) != 1 << self.shift + LIMB]] = (
                True
            )
        return np.flatnonzero(summed)

    @cached_property
    def slots(self) -> Slots:
        tasks = [self._slots_of(task[self.summed]) for task in self.tasks]
        # The first offset must not read the state before its last word is summed.
        nothing = np.zeros((self.lanes, self.span), dtype=np.int64)
        pause = [(nothing[0], nothing, False)] * (PIPELINE if len(self.summed) else 0)
        parts = [*tasks, pause + self._slots_of(self.offsets)]
        sources, coefficients, last = zip(*(slot for part in parts for slot in part), strict=True)
        starts = (0, *np.cumsum([len(part) for part in parts]).tolist())
        return Slots(
            np.array(sources), np.array(coefficients), np.array(last), starts, starts[-2] + len(pause)
        )

    def _slots_of(self, matrix: csr_array) -> list[tuple[Ints, Ints, bool]]:
        slots = []
        for first in range(0, matrix.shape[0], self.lanes):
            block = matrix[first : first + self.lanes].toarray()
            used = np.flatnonzero(block.any(axis=0))
            count = max(-(-len(used) // self.span), 1)
            spare = count * self.span - len(used)
            sources = np.pad(used, (0, spare)).reshape(count, self.span)
            weights = np.pad(block[:, used], ((0, self.lanes - len(block)), (0, spare)))
            slots += [
                (sources[slot], part, slot == count - 1)
                for slot, part in enumerate(np.split(weights, count, axis=1))
            ]
        return slots
