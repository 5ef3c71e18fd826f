"""Runs a solver on every input at once: each of its decisions cuts a cell of the region in pieces."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from gpcforge.solvers.active_set.proof.cells import End, Polyhedron
from gpcforge.solvers.active_set.proof.image import RegionImage
from gpcforge.worst_case.budget import Budget, GaveUp

_PROBES = 32
_TOO_LONG = 3  # budgets. The probes' estimate is rough, and more often low than high


class Paths(Protocol):
    """A solver on affine forms."""

    @property
    def first(self) -> Any: ...

    def branches(self, cell: Polyhedron, state: Any, /) -> Iterator[tuple[Polyhedron, Any]]: ...


@dataclass(frozen=True)
class SlowestCells:
    """What a search of the region found.

    ``slowest`` lists cells with their cycles, slowest first. The first of them meets the region.
    """

    cells: int
    slowest: list[tuple[int, Polyhedron]]


def partition(
    paths: Paths, image: RegionImage, outline: Polyhedron, budget: Budget, *, floor: int
) -> SlowestCells:
    """Keeps only the cells that take at least ``floor`` cycles.

    The search covers an ``outline`` of the region, in a few dimensions. Only the cells that could set the
    result are then tried against the histories themselves, and each that fails trims the outline.
    """
    _forecast(paths, outline, budget)
    sides = outline.forms[:0]

    def in_region(cell: Polyhedron) -> bool:
        nonlocal sides
        if not cell.cut(sides):
            return False
        if (side := image.separate(cell)) is not None:
            sides = np.vstack([sides, side])
        return side is None

    count, slow = 0, []
    for cell, end in _ends(paths, outline, budget):
        count += 1
        if end.cap and in_region(cell):
            raise GaveUp(f"some inputs reach the solver's {end.cap} cap, and a cap is no bound")
        if not end.cap and end.cycles >= floor:
            slow.append((end.cycles, cell))
    slow.sort(key=lambda entry: -entry[0])
    for place, (_, cell) in enumerate(budget.each(slow)):
        if in_region(cell):
            return SlowestCells(count, slow[place:])
    raise GaveUp("a sampled input took longer than any path in exact arithmetic, so rounding matters here")


def _ends(paths: Paths, outline: Polyhedron, budget: Budget) -> Iterator[tuple[Polyhedron, End]]:
    waiting = [(outline, paths.first)]
    while waiting:
        for cell, state in budget.each(paths.branches(*waiting.pop())):
            if isinstance(state, End):
                yield cell, state
            else:
                waiting.append((cell, state))


def _forecast(paths: Paths, outline: Polyhedron, budget: Budget) -> None:
    """Knuth's estimate of the search's time: a random descent stands for every branch that it passes."""
    rng, seconds, cells = np.random.default_rng(0), 0.0, 0.0
    for _ in range(_PROBES):
        branches, share = [(outline, paths.first)], 1 / _PROBES
        while branches and not isinstance((taken := branches[rng.integers(len(branches))])[1], End):
            started = time.process_time()
            branches = list(budget.each(paths.branches(*taken)))
            seconds += share * (time.process_time() - started)
            share *= len(branches)
        cells += share
        if seconds > _TOO_LONG * budget.seconds:
            raise GaveUp(
                f"random descents suggest over {float(f'{cells:.1g}'):,.0f} paths, "
                f"too many for the budget of {budget.seconds:g} s"
            )
