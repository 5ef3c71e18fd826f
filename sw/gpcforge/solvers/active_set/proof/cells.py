"""Convex cells of the cube ``|x| <= 1``. An affine form is a row over ``[x, 1]``."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.solvers.active_set.proof.feasibility import find_point, normalise, workspace


@dataclass(frozen=True, slots=True)
class Polyhedron:
    """Where every row of ``forms`` is at least zero.

    Members
    -------
    point : ``[x, 1]`` for some ``x`` in the cell, from which the search for the next one starts.
    inset : each cut is moved this far inwards, so that a cell with no interior counts as empty.
    """

    forms: Floats
    point: Floats
    inset: float

    def cut(self, forms: Floats) -> "Polyhedron | None":
        """The part where ``forms`` are at least zero too, or nothing if that is proved to be empty."""
        joined, point = np.concatenate([self.forms, unit_forms(forms, self.inset)]), self.point.copy()
        found = find_point(joined, len(joined), joined[:0], point, workspace(len(point)))
        return Polyhedron(joined, point, self.inset) if found else None

    def lies_in(self, forms: Floats) -> bool:
        """Whether these are all at least zero throughout the cell."""
        return not any(self.cut(-form[None]) for form in forms)

    def choices(self, options: Sequence[Sequence[Floats]]) -> Iterator[tuple["Polyhedron", tuple[int, ...]]]:
        """Each way to take one cut from every list of ``options`` that leaves something."""
        if not options:
            yield self, ()
            return
        for choice, forms in enumerate(options[0]):
            if part := self.cut(forms):
                for cell, others in part.choices(options[1:]):
                    yield cell, (choice, *others)


@dataclass(frozen=True, slots=True)
class End:
    """A finished path: its cycles from the values to the answer, any cap that it met, its last set."""

    cycles: int
    cap: str = ""
    segments: tuple[int, ...] = ()


@dataclass(frozen=True)
class Explored:
    """What came of following some paths for a while.

    Members
    -------
    waiting : the nodes that are left, the next one last.
    ends : the paths that reached a cap, or were slow enough to be of interest.
    ended, expanded : how many paths ended, and how many nodes that took.
    """

    waiting: Sequence[Any]
    ends: list[tuple[Polyhedron, End]]
    ended: int
    expanded: int


class Paths(Protocol):
    """A solver on affine forms. A *node* is a cell, and the solver's state in it."""

    @property
    def batch(self) -> int:
        """About the nodes that take a second or less."""

    @property
    def copies(self) -> int:
        """2 if each path stands for its mirror image too, else 1."""

    def root(self, outline: Polyhedron) -> Any: ...

    def explore(self, waiting: Sequence[Any], outline: Polyhedron, floor: int, limit: int, /) -> Explored:
        """Expands ``limit`` nodes or all, depth first. Paths of under ``floor`` cycles are only counted."""


def cube(size: int, inset: float) -> Polyhedron:
    sides = np.vstack([np.eye(size), -np.eye(size)])
    return Polyhedron(np.c_[sides, np.ones(len(sides))], np.r_[np.zeros(size), 1.0], inset)


def plus(forms: Floats, constant: Floats | float) -> Floats:
    shifted = np.array(forms, ndmin=2)
    shifted[:, -1] += constant
    return shifted


def unit_forms(forms: Floats, inset: float = 0.0) -> Floats:
    scaled = np.array(forms, dtype=float, order="C")
    for place in range(len(scaled)):
        normalise(scaled, place, inset)
    return scaled
