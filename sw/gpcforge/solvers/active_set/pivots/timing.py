"""The cycles of the pivoting engine's steps, which follow from the path of changes alone."""

from dataclasses import dataclass
from typing import Any

import numpy as np

ROOT_DELAY = 3  # cycles from a pivot to its inverse root
TO_JUDGE = 3  # from an operand's multiplexer until its sum can be read
RESTORE_CYCLES = 2  # to answer with the last moves that were kept, in place of the tried ones
_SQUARE_DELAY = 3  # from a term's weight until a pivot includes its square
_FIRST_WEIGHT = 2  # from a launch until it has been read out of turn


@dataclass(frozen=True)
class PivotTiming:
    """A lane takes a row each cycle, so each operation on the rows lasts ``passes`` cycles.

    A step is launched by reading its first weight. Its column then takes an operation for each term,
    scaling the column one, and moving along it one. Methods take numbers or arrays.
    """

    lanes: int
    passes: int

    @property
    def selection(self) -> int:
        """Cycles for the tree that selects a row, at two tiers a cycle. The last tier joins the passes."""
        return max(-(-((self.lanes - 1).bit_length() + (self.passes > 1)) // 2), 2)

    @property
    def turn(self) -> int:
        """From an operation to one that takes its results as operands."""
        return max(self.passes, 2)

    @property
    def sums_pivots(self) -> bool:
        """Each pivot is summed beside its column, so the lanes keep no diagonal and square nothing.

        With fewer passes than this, the step would wait longer for that sum than it saves.
        """
        return self.passes > _SQUARE_DELAY

    @property
    def to_terms(self) -> int:
        """From a launch until the first term is addressed. The last step's squares may take that long."""
        return _FIRST_WEIGHT if self.sums_pivots else self.passes

    @property
    def to_scaling(self) -> int:
        """From the start of a column's last term."""
        return max(self.turn, (_SQUARE_DELAY + ROOT_DELAY) * self.sums_pivots)

    @property
    def to_root(self) -> int:
        """From a launch until the root of a diagonal entry is known."""
        return self.passes + 1 + ROOT_DELAY

    @property
    def to_decision(self) -> int:
        """From the start of the operation that gives the values until they have been judged."""
        return TO_JUDGE + self.passes + 1

    @property
    def scan(self) -> int:
        """For each row, when several block a step."""
        return self.passes + 3

    def front(self, columns: int) -> int:
        """From the start until the first decision."""
        return 1 + (columns - 1) * self.passes + self.to_decision

    def step(self, terms: Any, blockers: Any = 0) -> Any:
        """From one decision to the next. ``blockers`` counts the rows that blocked the step before."""
        launch = self.selection - 2 + (blockers > 1) * (blockers * self.scan + 4)
        summed = self.to_terms + 1 + (terms - 1) * self.passes + self.to_scaling
        scaling = summed if self.sums_pivots else np.maximum(summed, self.to_root)
        return launch + scaling + self.turn + self.to_decision


def terms_of(top: Any, oldest: Any) -> Any:
    """The terms of a row's column: the history back to its ``oldest`` slot, or to the matrix for -1."""
    return top - oldest
