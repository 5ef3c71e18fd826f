"""The orthogonal solver behind a front of its own, which gives each lane one line after another."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.answer import Answer
from gpcforge.fixed.predictor import MULTIPLIERS_PER_LANE
from gpcforge.fixed.product import Product
from gpcforge.fixed.schedule import Schedule
from gpcforge.solvers.active_set.engine import DirectEngine
from gpcforge.solvers.active_set.orthogonal.plan import Orthogonal

_OFFSET_GUARD = 2  # bits of an offset below the lowest of a value


@dataclass(frozen=True)
class OrthogonalEngine(DirectEngine[Orthogonal]):
    """The front's rows share one shift, and only its moves have their own.

    A front lane takes the watched rows first, and then its solver lane's lines. Each takes a *slot* for every
    ``front_span`` of the sample's ``columns``. The schedule has a term for each slot.

    Members
    -------
    shared : how many of the front's multipliers are also the solver's.
    """

    shared: int

    @cached_property
    def columns(self) -> Ints:
        """The words of the sample that matter."""
        used = self.front.coefficients.any(axis=0) | self.solver.loadable
        return np.flatnonzero(used if used.any() else [True])

    @property
    def front_span(self) -> int:
        return self.front.schedule.span // MULTIPLIERS_PER_LANE

    @property
    def slots_a_row(self) -> int:
        return -(-len(self.columns) // self.front_span)

    @property
    def watched_turns(self) -> int:
        return -(-len(self.watched) // self.solver.lanes)

    @property
    def offset_cut(self) -> int:
        """The low bits of an offset that the front leaves out."""
        return max(int(self.front.shifts.min()) - _OFFSET_GUARD, 0)

    @property
    def products(self) -> dict[str, Product]:
        return {}

    @property
    def multipliers(self) -> int:
        return self.solver.multipliers + self.front.schedule.multipliers - self.shared

    @property
    def multipliers_at_once(self) -> int:
        return max(self.front.schedule.multipliers, self.solver.multipliers - self.own_multipliers)

    def model(self, sample: Ints, offsets: Ints, infeasible: Bools, kept: Ints | None = None) -> Answer:
        """Only the moves are rounded to the nearest."""
        halves = (1 << self.front.shifts) >> 1
        halves[len(self.solver) + len(self.watched) :] = 0
        return super().model(
            sample, (offsets >> self.offset_cut << self.offset_cut) - halves[:, None], infeasible
        )

    def laid_out(self, solver: Orthogonal, front_span: int, *, shared: int) -> "OrthogonalEngine":
        """The same numbers in that solver's lanes, behind a front of that span."""
        turns = solver.timing.turns + -(-len(self.watched) // solver.lanes)
        terms = np.zeros((turns * -(-len(self.columns) // front_span), 3), dtype=np.int64)
        schedule = Schedule(False, terms, solver.lanes, MULTIPLIERS_PER_LANE * front_span)
        return replace(self, front=replace(self.front, schedule=schedule), solver=solver, shared=shared)
