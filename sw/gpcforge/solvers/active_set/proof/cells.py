"""Convex cells of the cube ``|x| <= 1``. An affine form is a row over ``[x, 1]``."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from gpcforge.arrays import Floats

_CONSTANT = 1e-9  # a form that varies by less, in a constraint value's steps, has no direction


@dataclass(frozen=True, slots=True)
class Polyhedron:
    """Where every row of ``forms`` is at least zero.

    Members
    -------
    point : ``[x, 1]`` for some ``x`` in the cell, which saves a search for the cut that keeps it.
    inset : each cut is moved this far inwards, so that a cell with no interior counts as empty.
    """

    forms: Floats
    point: Floats
    inset: float

    def cut(self, forms: Floats) -> "Polyhedron | None":
        """The part where ``forms`` are at least zero too, or nothing if that is proved to be empty."""
        forms = unit_forms(forms)
        forms[:, -1] -= self.inset
        joined = np.concatenate([self.forms, forms])
        point = self.point if (forms @ self.point).min(initial=0) >= 0 else _point_in(joined)
        return None if point is None else Polyhedron(joined, point, self.inset)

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
    """A finished path: its cycles from the values to the answer, and what stopped it if it is not solved."""

    cycles: int
    cap: str = ""


def cube(size: int, inset: float) -> Polyhedron:
    sides = np.vstack([np.eye(size), -np.eye(size)])
    return Polyhedron(np.c_[sides, np.ones(len(sides))], np.r_[np.zeros(size), 1.0], inset)


def plus(forms: Floats, constant: Floats | float) -> Floats:
    shifted = np.array(forms, ndmin=2)
    shifted[:, -1] += constant
    return shifted


def unit_forms(forms: Floats) -> Floats:
    """Scaled to unit slopes, and brought near the cube. One that is always zero is a tie, and holds."""
    slopes = np.sqrt(np.square(forms[:, :-1]).sum(axis=1))
    flat = slopes < _CONSTANT
    scaled = forms / np.where(flat, np.inf, slopes)[:, None]
    if flat.any():
        scaled[flat, -1] = np.where(forms[flat, -1] > -_CONSTANT, 1, -1)
    far = forms.shape[1]  # beyond the cube's corners
    scaled[:, -1] = np.minimum(np.maximum(scaled[:, -1], -far), far)
    return scaled


def _point_in(forms: Floats) -> Floats | None:
    """Lawson and Hanson's least-distance problem, which is several times quicker here than a simplex call.

    It gives a point, or weights whose sum of the forms is negative on the whole cube. Only weights that
    pass that check discard a cell, so a numerical failure can add paths but never lose one.
    """
    target = np.zeros(forms.shape[1])
    target[-1] = -1
    try:
        weights = nnls(forms.T, target)[0]
    except RuntimeError:
        return -target
    total = weights @ forms
    if total[-1] + np.abs(total[:-1]).sum() < -1e-14 * weights.sum():
        return None
    return np.append(total[:-1] / max(total[-1] + 1, 1e-9), 1)
