"""``SetTable`` on affine forms. Its branches overlap by all that its rounding can do."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.fixed.limbs import LIMB, OPEN
from gpcforge.solvers.active_set.proof.cells import End, Explored, Polyhedron, plus
from gpcforge.solvers.active_set.table.model import SetTable


@dataclass(frozen=True, slots=True)
class Trial:
    """The table solver between two trials.

    ``allowed`` marks the rows that may change after it.
    """

    number: int
    sides: Ints
    allowed: Bools


@dataclass(frozen=True)
class TablePaths:
    """The table solver's decisions, followed on affine forms.

    ``constraint_values`` has a form for each row. ``deadline`` counts from the constraint values.
    """

    table: SetTable
    constraint_values: Floats
    deadline: int

    batch = 200
    copies = 1

    def root(self, outline: Polyhedron) -> tuple[Polyhedron, Trial]:
        count = len(self.table)
        return outline, Trial(0, np.zeros(count, dtype=np.int64), np.ones(count, dtype=bool))

    def explore(
        self, waiting: Sequence[tuple[Polyhedron, Trial]], outline: Polyhedron, floor: int, limit: int
    ) -> Explored:
        waiting, ends, expanded = list(waiting), [], 0
        while waiting and expanded < limit:
            expanded += 1
            for cell, state in self._branches(*waiting.pop()):
                if isinstance(state, End):
                    ends.append((cell, state))
                else:
                    waiting.append((cell, state))
        slow = [(cell, end) for cell, end in ends if end.cap or end.cycles >= floor]
        return Explored(waiting, slow, len(ends), expanded)

    def _branches(self, cell: Polyhedron, trial: Trial) -> Iterator[tuple[Polyhedron, Trial | End]]:
        table, sides = self.table, trial.sides
        verdicts = self._verdicts(sides)
        cycles = table.cycles(trial.number)
        for part, choices in cell.choices([list(row.values()) for row in verdicts]):
            ways = np.array([list(row)[choice] for row, choice in zip(verdicts, choices, strict=True)])
            wrong, allowed = ways != 0, trial.allowed
            if not wrong.any():
                yield part, End(cycles, segments=tuple(sides.tolist()))
            elif trial.number == table.iteration_cap or cycles > self.deadline:
                yield part, End(cycles, "cycle" if cycles > self.deadline else "iteration")
            else:
                following = table.next_allowed(trial.number, wrong, allowed)
                yield part, Trial(trial.number + 1, sides + ways * allowed, following)

    def _verdicts(self, sides: Ints) -> list[dict[int, Floats]]:
        """For each row, where the hardware may find it right (0), or may send its side up or down."""
        table, count, active = self.table, len(self.table), sides != 0
        number, scale = int(active @ (1 << np.arange(count))), 2.0 ** -table.shifts[:count, None]
        violation = (
            plus(self.constraint_values, -np.where(sides > 0, table.high, table.low)) * active[:, None]
        )
        values = (table.operators[number, :count] * scale / 2**LIMB) @ violation + self.constraint_values
        # The hardware leaves out the product of the low limbs, cuts two products a row, and rounds down.
        left_out = table.limbs[1][number, :count] * scale * active
        cut = 2 * active.sum() * 2.0 ** (table.cuts - table.shifts)[:count]
        least = plus(values, -np.maximum(left_out, 0).sum(axis=1) - cut - active.any())
        most = plus(values, -np.minimum(left_out, 0).sum(axis=1))

        verdicts = []
        for row, side in enumerate(sides.tolist()):
            low, high = (-OPEN, table.low[row], table.high[row], OPEN)[side + 1 : side + 3]
            right, wrong = [self.constraint_values[:0]], {}
            # Values are whole numbers, so a wrong one is a full step past the margin.
            if high < OPEN:
                right.append(plus(-least[row], high + table.margin))
                wrong[1] = plus(most[row], -high - table.margin - 1)
            if low > -OPEN:
                right.append(plus(most[row], table.margin - low))
                wrong[-1] = plus(-least[row], low - table.margin - 1)
            verdicts.append({0: np.concatenate(right), **wrong})
        return verdicts
