"""The engine of the methods that end on the exact optimum: a front product, then a solver of its rows.

A solver sees only the rows that a move can steer, as unconstrained values. It answers with what to add
to the unconstrained moves.
"""

from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.answer import Answer
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.limbs import fits
from gpcforge.fixed.resources import MANY_MULTIPLIERS
from gpcforge.status import Status


class RowSolver(Protocol):
    """Takes the rows' unconstrained values, and answers with the change of each move.

    Members
    -------
    width : bits of a constraint value.
    own_multipliers : those of its multipliers that no other block can share.
    shortest, longest : the fewest and the most cycles to an answer.
    period : the most cycles from a decision to go on until an answer.
    """

    @property
    def method(self) -> str: ...

    @property
    def width(self) -> int: ...

    @property
    def softens(self) -> bool: ...

    @property
    def multipliers(self) -> int: ...

    @property
    def own_multipliers(self) -> int: ...

    @property
    def change_widths(self) -> list[int]: ...

    @property
    def iteration_cap(self) -> int: ...

    @property
    def most_iterations(self) -> int: ...

    @property
    def shortest(self) -> int: ...

    @property
    def longest(self) -> int: ...

    @property
    def period(self) -> int: ...

    def __len__(self) -> int: ...

    def model(self, free: Ints, halt: Bools, now: Ints, deadline: int) -> Answer: ...


Form = TypeVar("Form", bound=RowSolver, covariant=True)


@dataclass(frozen=True)
class DirectEngine(Engine, Generic[Form]):
    """A front product and a ``RowSolver``, in integers.

    Members
    -------
    front : the unconstrained value of each of the solver's rows, of each watched row, then each move.
    watched : a row ``[low, high]`` for each limit that no move reaches.
    hard : the watched rows that may not give way.
    """

    solver: Form
    watched: Ints
    hard: Bools

    @property
    def method(self) -> str:
        return self.solver.method

    @property
    def own_multipliers(self) -> int:
        return self.solver.own_multipliers

    @property
    def multipliers_at_once(self) -> int:
        return max(super().multipliers_at_once, self.solver.multipliers - self.own_multipliers)

    @property
    def iteration_cap(self) -> int:
        return self.solver.iteration_cap

    @property
    def most_iterations(self) -> int:
        return self.solver.most_iterations

    @property
    def constraint_rows(self) -> int:
        return len(self.solver)

    @property
    def softens(self) -> bool:
        return self.solver.softens

    @property
    def period(self) -> int:
        return self.solver.period

    @property
    def latency_bound(self) -> int:
        start, solver = self.front_cycles, self.solver
        return max(start + solver.shortest, min(start + solver.longest, self.cycle_cap - 1 + self.period))

    @property
    def multipliers(self) -> int:
        """The front has finished before the solver starts, so they share where the two would be many."""
        front, solver = self.front.schedule.multipliers, self.solver.multipliers
        if front + solver <= MANY_MULTIPLIERS:
            return front + solver
        return max(front + self.solver.own_multipliers, solver)

    @property
    def move_widths(self) -> list[int]:
        free = self.front.widths[len(self.solver) + len(self.watched) :]
        return [max(pair) + 1 for pair in zip(free, self.solver.change_widths, strict=True)]

    @property
    def front_cycles(self) -> int:
        return self.front.schedule.delay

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
