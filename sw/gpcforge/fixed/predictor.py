"""The work between samples: carry the state forward, then sum all that the next sample cannot change."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, hstack

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.fixed.limbs import LARGEST_COEFFICIENT, LIMB, WORD, split_coefficient, split_operand, width_for

MULTIPLIERS_PER_LANE = 3
PIPELINE = 7  # cycles from fetching an instruction to storing its result


class Task(IntEnum):
    """What the predictor does with a sample."""

    STEP = 0
    PRIME = 1
    START = 2
    REFRESH = 3  # after a load, which only a loadable build has


@dataclass(frozen=True)
class Program:
    """One multiply-accumulate an instruction: each task's rows in turn, then the offsets' rows.

    Members
    -------
    source : the word that an instruction reads, an index into ``[state, y, w, du, u]``.
    coefficients : ``[instruction, lane]``.
    last : the instructions that finish a row.
    starts : where each task begins, then the offsets, then the end.
    """

    source: Ints
    coefficients: Ints
    last: Bools
    starts: tuple[int, ...]


@dataclass(frozen=True)
class Predictor:
    """Updates the state between samples, and sums all that the next sample cannot change.

    Members
    -------
    tasks : for each ``Task``, the matrix from ``[state, y, w, du, u]`` to the next state.
    shift : the output shift of those matrices.
    offsets : from the state to the base of the engine's front product.
    lanes : how many offsets are summed at once.
    loadable : the coefficients may be replaced, so no width may count on their values.
    """

    tasks: tuple[csr_array, ...]
    shift: int
    offsets: csr_array
    lanes: int
    loadable: bool = False

    @property
    def states(self) -> int:
        return self.offsets.shape[1]

    @property
    def multipliers(self) -> int:
        return MULTIPLIERS_PER_LANE * self.lanes

    @property
    def offset_bounds(self) -> Floats:
        return self._bounds(self.offsets)

    @property
    def total_width(self) -> int:
        """Bits of an accumulator that no row can overflow."""
        return width_for(max(self._bounds(matrix).max() for matrix in (*self.tasks, self.offsets)))

    @property
    def delay(self) -> int:
        """The most cycles from a task's start until the offsets are ready."""
        *tasks, offsets = np.diff(self.program.starts)
        return int(max(tasks) + offsets + PIPELINE + 1)

    @cached_property
    def program(self) -> Program:
        parts = [_single_lane(task, self.lanes) for task in self.tasks]
        # The first offset must not read the state before its last word is stored.
        pause = np.zeros(PIPELINE - 1, dtype=np.int64)
        groups = [(pause, np.zeros((len(pause), self.lanes), dtype=np.int64), pause != 0)]
        for first in range(0, self.offsets.shape[0], self.lanes):
            block = self.offsets[first : first + self.lanes]
            source = np.unique(block.indices) if block.nnz else np.zeros(1, dtype=np.int64)
            coefficients = np.pad(block[:, source].toarray().T, ((0, 0), (0, self.lanes - block.shape[0])))
            groups.append((source, coefficients, source == source[-1]))
        lengths = [len(part[0]) for part in parts] + [sum(len(group[0]) for group in groups)]
        source, coefficients, last = (np.concatenate(column) for column in zip(*parts, *groups, strict=True))
        return Program(source, coefficients, last, (0, *np.cumsum(lengths).tolist()))

    @cached_property
    def _limbs(self) -> list[csr_array]:
        """For each matrix, what multiplies a word's high limb, beside what multiplies its low one."""
        return [
            hstack([m, csr_array((split_coefficient(m.data)[0], m.indices, m.indptr), shape=m.shape)], "csr")
            for m in (*self.tasks, self.offsets)
        ]

    def advance(self, task: Task, words: Ints) -> tuple[Ints, bool]:
        """The next state from ``[state, y, w, du, u]``, and whether any of it saturated."""
        exact = _accumulate(self._limbs[task], words) >> self.shift
        state = np.minimum(np.maximum(exact, -(1 << (WORD - 1))), (1 << (WORD - 1)) - 1)
        return state, bool((state != exact).any())

    def model(self, state: Ints) -> Ints:
        """The offsets."""
        return _accumulate(self._limbs[-1], state)

    def _bounds(self, matrix: csr_array) -> Floats:
        terms = np.diff(matrix.indptr)
        gain = terms * LARGEST_COEFFICIENT if self.loadable else abs(matrix.copy()).sum(axis=1)
        return gain * 2.0 ** (WORD - 1 - LIMB) + terms * 2.0**LIMB


def _accumulate(limbs: csr_array, words: Ints) -> Ints:
    return limbs @ np.concatenate(split_operand(words, signed_low=False))


def _single_lane(matrix: csr_array, lanes: int) -> tuple[Ints, Ints, Bools]:
    """An instruction for each entry, and one that stores a zero for each empty row."""
    empty = matrix.indptr[:-1][np.diff(matrix.indptr) == 0]
    source, weights = np.insert(matrix.indices, empty, 0), np.insert(matrix.data, empty, 0)
    last = np.zeros(len(source), dtype=bool)
    last[np.cumsum(np.maximum(np.diff(matrix.indptr), 1)) - 1] = True
    return source.astype(np.int64), np.pad(weights[:, None], ((0, 0), (0, lanes - 1))), last
