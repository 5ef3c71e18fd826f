"""The engine of the methods that end on the exact optimum: a front product, then a solver of its rows.

A solver sees only the rows that a move can steer, as unconstrained values. It answers with what to add
to the unconstrained moves.
"""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.answer import NEVER, Answer
from gpcforge.fixed.limbs import fits
from gpcforge.fixed.product import Product
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.table.model import SetTable
from gpcforge.solvers.explicit.model import Explicit
from gpcforge.status import Status

RowSolver = Pivots | SetTable | Explicit


@dataclass(frozen=True)
class DirectEngine:
    """
    Members
    -------
    front : the unconstrained value of each of the solver's rows, of each watched row, then each move.
    watched : a row ``[low, high]`` for each limit that no move reaches.
    hard : the watched rows that may not give way.
    cycle_cap : the solver gives up at its first decision from this cycle on.
    """

    front: Product
    solver: RowSolver
    watched: Ints
    hard: Bools
    cycle_cap: int = NEVER

    @property
    def method(self) -> str:
        return self.solver.method

    @property
    def multipliers(self) -> int:
        return self.front.schedule.multipliers + self.solver.multipliers

    @property
    def move_widths(self) -> list[int]:
        free = self.front.widths[len(self.solver) + len(self.watched) :]
        return [max(pair) + 1 for pair in zip(free, self.solver.change_widths, strict=True)]

    @property
    def iteration_cap(self) -> int:
        return self.solver.iteration_cap

    @property
    def most_iterations(self) -> int:
        return self.solver.iteration_cap

    @property
    def period(self) -> int:
        """The most cycles from a decision to go on until an answer."""
        return self.solver.period

    @property
    def latency_bound(self) -> int:
        """The most cycles that any sample takes, whether or not it reaches the tolerance."""
        start, solver = self.front.schedule.delay, self.solver
        return max(start + solver.shortest, min(start + solver.longest, self.cycle_cap - 1 + self.period))

    def model(self, sample: Ints, offsets: Ints, infeasible: Bools, kept: Ints | None = None) -> Answer:
        """A column for each sample. One that is ``infeasible`` has no feasible move, and is not solved."""
        free, now = self.front.model(sample, offsets)
        rows, watched, moves = np.split(free, np.cumsum([len(self.solver), len(self.watched)]))
        broken = (watched < self.watched[:, :1]) | (watched > self.watched[:, 1:])
        conflict = infeasible | broken[self.hard].any(axis=0)
        beyond = ~fits(rows, self.solver.width).all(axis=0)
        answer = self.solver.model(rows, conflict | beyond, now, self.cycle_cap)
        status = np.maximum(answer.status, broken.any(axis=0))
        status[beyond], status[conflict] = Status.RANGE, Status.INFEASIBLE
        return Answer(moves + answer.moves, status, answer.iterations, answer.cycles)
