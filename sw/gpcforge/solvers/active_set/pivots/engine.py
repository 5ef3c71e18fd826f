"""The pivoting solver as a whole engine: its lanes also multiply the sample, so it needs no other front."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.fixed.answer import Answer
from gpcforge.fixed.limbs import LIMB, WORD, round_coefficients
from gpcforge.fixed.predictor import Predictor
from gpcforge.fixed.product import Product
from gpcforge.fixed.schedule import Schedule
from gpcforge.solvers.active_set.engine import RowEngine
from gpcforge.solvers.active_set.pivots.inverse_root import ONE_BITS
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.status import Status

FRONT_SHIFT = ONE_BITS - LIMB  # the front's coefficients have the tableau's format, so they are under 2


@dataclass(frozen=True)
class PivotEngine(RowEngine[Pivots]):
    """Lanes that find each line's unconstrained value, and then pivot.

    ``front`` holds the coefficients, and its schedule names the columns that the lanes take. They round
    each term, so its own model is not used.
    """

    @property
    def columns(self) -> Ints:
        """The words of the sample that matter."""
        return self.front.schedule.terms[:, 2]

    @property
    def products(self) -> dict[str, Product]:
        return {}

    @property
    def multipliers(self) -> int:
        return self.solver.multipliers

    @property
    def move_widths(self) -> list[int]:
        return self.solver.change_widths

    @property
    def most_iterations(self) -> int:
        return self.solver.most_iterations

    @property
    def front_cycles(self) -> int:
        return (len(self.columns) - 1) * self.solver.timing.passes

    @property
    def scan_lead(self) -> int:
        """The deadline is so many cycles earlier for a step that several rows block."""
        return 0

    def for_a_tight_deadline(self) -> "PivotEngine | None":
        if self.solver.loadable or self.solver.rank < 2:
            return None
        return TightPivotEngine(self.front, self.solver, cycle_cap=self.cycle_cap)

    def model(self, sample: Ints, offsets: Ints, infeasible: Bools, kept: Ints | None = None) -> Answer:
        free, solver = offsets >> (FRONT_SHIFT - self.solver.guard), self.solver
        for column in self.columns:
            free = free + solver.product(
                self.front.coefficients[:, column, None], sample[column], solver.coarse
            )
        now = np.full(len(infeasible), solver.timing.front(len(self.columns)))
        answer = solver.solve(free, infeasible, now, self.cycle_cap, self.scan_lead)
        answer.status[infeasible] = Status.INFEASIBLE
        return answer


@dataclass(frozen=True)
class TightPivotEngine(PivotEngine):
    """Only a step that must scan its blockers is given up early for that, so the others go on for longer."""

    @property
    def scan_lead(self) -> int:
        timing, slots = self.solver.timing, self.solver.slots
        return int(timing.step(slots, self.solver.rank) - timing.step(slots))

    @property
    def period(self) -> int:
        return super().period - self.scan_lead


def pivot_engine(solver: Pivots, free: Floats, states: int) -> tuple[PivotEngine, csr_array]:
    """``free @ theta`` gives each line's value from words. Also the state's matrix for the offsets."""
    shifts = np.full(len(free), FRONT_SHIFT - solver.guard)
    coefficients = round_coefficients(free, shifts)
    offsets, direct = csr_array(coefficients[:, :states]), coefficients[:, states:]
    used = direct.any(axis=0) | solver.loadable
    terms = np.flatnonzero(used if used.any() else [True])[:, None] * np.array([0, 0, 1])
    shifts[solver.first_move :] += solver.move_shifts
    bounds, schedule = Predictor((), 0, offsets, 1).offset_bounds, Schedule(False, terms, solver.lanes, 1)
    return PivotEngine(Product(direct, shifts, WORD - 1, bounds, True, schedule), solver), offsets
