"""The orthogonal solver's constants and layout, and the cycle bounds that follow from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.answer import Answer
from gpcforge.fixed.limbs import MULTIPLIER_WIDTH, OPEN
from gpcforge.solvers.active_set.goldfarb_idnani import FIRST_VIOLATED, STEEPEST_EDGE, SUCCESSOR_FIRST
from gpcforge.solvers.active_set.orthogonal.timing import LONGEST_TREE, PassTiming
from gpcforge.solvers.active_set.orthogonal.words import reciprocal_bits, reciprocal_table

if TYPE_CHECKING:
    from gpcforge.solvers.active_set.orthogonal.model import Constants

MOST_CHANGES = 4095
MOST_LANES = 16  # whose bids are compared in two cycles
LANE_SCALARS = 3  # products: two for a line's value, and one for its weight


@dataclass(frozen=True)
class Orthogonal:
    """The solver in integers. Its *lines* are the constraint rows, then the moves.

    Line ``i`` belongs to lane ``i % lanes``, and is that lane's turn ``i // lanes``.

    Members
    -------
    matrix : ``[line, column]``. Mantissas of each line's coordinates, in an orthonormal basis of the rows.
    low, high, cap : each row's bounds, and its largest multiplier; ``OPEN`` where there is none.
    move_shifts : each move is held this many bits finer than its port.
    rule, previous : the selection rule, and each row's predecessor.
    bits, width : of a mantissa, and of a value.
    span : how many of a line's columns a lane takes in a cycle.
    dot_multipliers, update_multipliers : 1, 2 or 3, for each term of a dot product and each other product.
    dead_end : the status when a hard row depends on active rows that cannot give way.
    slack_bits : a row that must stay past its bound by no more bits than these counts as met. A loop that
        brakes for a limit just in time, or hard limits that just meet, lie there by rounding alone.
    loadable : the constants may be replaced, so no logic may count on their values.
    """

    matrix: Ints
    low: Ints
    high: Ints
    cap: Ints
    move_shifts: Ints
    rule: str
    previous: Ints
    bits: int
    width: int
    lanes: int
    span: int
    dot_multipliers: int
    update_multipliers: int
    dead_end: int
    slack_bits: int
    iteration_cap: int
    loadable: bool = False

    method = "active-set"

    def __len__(self) -> int:
        return len(self.low)

    @property
    def rank(self) -> int:
        return self.matrix.shape[1]

    @property
    def softens(self) -> bool:
        return bool(np.any(self.cap < OPEN))

    @property
    def most_iterations(self) -> int:
        return MOST_CHANGES if self.loadable else self.iteration_cap

    @property
    def slope_multipliers(self) -> int:
        """Of the reciprocal's linear term."""
        return self.update_multipliers if reciprocal_bits(self.bits)[1] > MULTIPLIER_WIDTH else 1

    @property
    def own_multipliers(self) -> int:
        """Those that no other block shares. The one more squares the reciprocal's distance."""
        return self.lanes * (self.span + LANE_SCALARS) * self.update_multipliers + 1

    @property
    def multipliers(self) -> int:
        return (
            self.own_multipliers + self.lanes * self.span * self.dot_multipliers + self.slope_multipliers + 1
        )

    @property
    def change_widths(self) -> list[int]:
        return [max(self.width - shift, 1) for shift in self.move_shifts.tolist()]

    @property
    def dot_terms(self) -> int:
        """What a lane's multipliers and their logic give its sum in a cycle."""
        return self.span * min(self.dot_multipliers + (self.bits > MULTIPLIER_WIDTH), 3)

    @cached_property
    def timing(self) -> PassTiming:
        turns, chunks = -(-len(self.matrix) // self.lanes), -(-self.rank // self.span)
        extras = self.dot_terms > LONGEST_TREE, self.update_multipliers > 1, self.rule == STEEPEST_EDGE
        return PassTiming(turns, chunks, *map(int, extras))

    @property
    def shortest(self) -> int:
        """Cycles from the last turn's unconstrained values to an answer, with no limit active."""
        return self.timing.to_verdict + 1

    @property
    def period(self) -> int:
        return self.timing.blocked(min(self.rank, self.timing.turns)) + self.timing.change + 1

    @property
    def longest(self) -> int:
        return self.shortest + self.most_iterations * (self.period - 1)

    @cached_property
    def ends(self) -> Ints:
        """``[line, low or high]``."""
        return np.vstack([np.c_[self.low, self.high], np.tile([-OPEN, OPEN], (len(self.move_shifts), 1))])

    @cached_property
    def constants(self) -> "Constants":
        from gpcforge.solvers.active_set.orthogonal.model import Constants

        blocked = [self.timing.blocked(active) for active in range(self.timing.turns + 1)]
        arrays = self.matrix, self.ends, self.cap, self.previous, reciprocal_table(self.bits), blocked
        matrix, ends, cap, previous, reciprocals, cycles = (
            np.array(it, np.int64, order="C") for it in arrays
        )
        return Constants(
            matrix,
            ends,
            cap,
            previous,
            reciprocals,
            cycles,
            self.bits,
            reciprocal_bits(self.bits)[1],
            self.width,
            self.dot_multipliers,
            self.update_multipliers,
            self.lanes,
            first_violated=self.rule == FIRST_VIOLATED,
            successor_first=self.rule == SUCCESSOR_FIRST,
            steepest_edge=self.rule == STEEPEST_EDGE,
            dead_end=self.dead_end,
            slack_bits=self.slack_bits,
            iteration_cap=self.iteration_cap,
            change=self.timing.change,
        )

    def model(self, free: Ints, halt: Bools, now: Ints, deadline: int) -> Answer:
        """The change of each move, for columns of the rows' values, whose last came in cycle ``now``."""
        return self.measured(free, halt, now, deadline)[0]

    def measured(self, free: Ints, halt: Bools, now: Ints, deadline: int) -> tuple[Answer, Ints]:
        """With the bits of each solve's longest value."""
        # Imported here because it loads Numba, which no other work should wait for.
        from gpcforge.solvers.active_set.orthogonal.model import solve_all

        lines, endings = solve_all(
            self.constants,
            np.array(free.T, order="C"),
            np.array(halt),
            now + self.timing.to_verdict,
            deadline,
        )
        moves = lines << np.maximum(-self.move_shifts, 0) >> np.maximum(self.move_shifts, 0)
        status, changes, verdicts, longest = endings.T
        return Answer(moves.T, status, changes, verdicts + 1), longest
