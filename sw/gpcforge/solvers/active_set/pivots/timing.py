"""The cycles of the pivoting engine's steps, which follow from the path of changes alone."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gpcforge.solvers.active_set.goldfarb_idnani import Change, ChangeKind

STOP_CYCLES = 3  # from the decision to stop until the answer
SCAN_CYCLES = 8  # for each row, when several block a step


@dataclass(frozen=True)
class PivotTiming:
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

    def path(self, changes: Iterable[Change]) -> int:
        """The cycles that these changes, which reach the optimum, add to a sample with no limit active."""
        remaining, oldest = list(changes), dict[int, int]()
        cycles = slot = top = 0
        for place, change in enumerate(remaining):
            if change.kind == ChangeKind.DROP:  # after a try at the row that is being added
                adding = next(later.row for later in remaining[place:] if later.kind != ChangeKind.DROP)
                cycles, slot = cycles + self.step(self.terms(slot, oldest.get(adding, -1))), top
            cycles += self.step(self.terms(slot, oldest.get(change.row, -1)), change.blockers)
            slot = top
            if change.kind != ChangeKind.FLIP:
                oldest[change.row], top = top, top + 1
        return int(cycles)
