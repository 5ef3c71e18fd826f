"""Partial enumeration: a search of some stored regions races the active-set solver."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.answer import Answer
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.product import Product
from gpcforge.solvers.active_set.engine import DirectEngine
from gpcforge.solvers.explicit.model import Explicit
from gpcforge.status import Status


@dataclass(frozen=True)
class Race(Engine):
    """Two whole engines, each on multipliers of its own, so that neither delays the other.

    ``front`` only joins their fronts' rows, ``online``'s first, for the predictor.

    Members
    -------
    coordinates : the rows whose values the ``stored`` engine takes, in the steps of the ``online`` one.
    """

    online: DirectEngine
    stored: DirectEngine[Explicit]
    coordinates: Ints

    @property
    def method(self) -> str:
        return self.stored.method

    @property
    def hurried(self) -> DirectEngine:
        """``online``, with the deadline."""
        return replace(self.online, cycle_cap=self.cycle_cap)

    @property
    def hit_cycles(self) -> int:
        """The most that a sample in a stored region takes."""
        return self.stored.latency_bound

    @property
    def products(self) -> dict[str, Product]:
        return self.online.products | {"search": self.stored.front}

    @property
    def search_multipliers(self) -> int:
        solver = self.stored.solver
        return max(
            self.stored.front.schedule.multipliers, solver.normals.multipliers, solver.laws.multipliers
        )

    @property
    def own_multipliers(self) -> int:
        return self.online.own_multipliers + self.search_multipliers

    @property
    def multipliers_at_once(self) -> int:
        return self.online.multipliers - self.online.own_multipliers

    @property
    def multipliers(self) -> int:
        return self.online.multipliers + self.search_multipliers

    @property
    def move_widths(self) -> list[int]:
        return list(map(max, self.online.move_widths, self.stored.move_widths))

    @property
    def constraint_rows(self) -> int:
        return self.online.constraint_rows

    @property
    def softens(self) -> bool:
        return self.online.softens

    @property
    def iteration_cap(self) -> int:
        return self.online.iteration_cap

    @property
    def period(self) -> int:
        return self.online.period

    @property
    def latency_bound(self) -> int:
        return max(self.hurried.latency_bound, self.hit_cycles)

    def model(self, sample: Ints, offsets: Ints, infeasible: Bools, kept: Ints | None = None) -> Answer:
        own, searched = np.split(offsets, [len(self.online.front.base_bounds)])
        solved, found = (
            self.hurried.model(sample, own, infeasible),
            self.stored.model(sample, searched, infeasible),
        )
        # The moves are read a cycle before the answer, and by then the search has won or lost.
        wins = (found.status <= Status.SOFTENED) & (found.cycles <= solved.cycles + 1)
        names = ("moves", "status", "iterations", "cycles")
        return Answer(*(np.where(wins, getattr(found, name), getattr(solved, name)) for name in names))


def race(online: DirectEngine, stored: DirectEngine[Explicit], coordinates: Ints) -> Race:
    parts: dict[str, Any] = {
        name: np.concatenate([getattr(online.front, name), getattr(stored.front, name)])
        for name in ("coefficients", "shifts", "base_bounds")
    }
    return Race(replace(online.front, **parts), online, stored, coordinates)
