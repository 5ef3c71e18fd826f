"""Which half-spaces of a polytope matter, by linear programs on one warm HiGHS model."""

import highspy
import numpy as np

from gpcforge.arrays import Bools, Floats

_BOX = 2.0**14  # HiGHS's tolerances are absolute, so every box is scaled to this size
_NOISE = 5e-7


class Polytopes:
    """Polytopes ``normals @ x <= ends`` inside the box ``|x| <= reach``. Normals have unit length.

    Members
    -------
    overlap : how far past each of its half-spaces a point may be and still be taken as inside.
    programs : how many linear programs have been solved.
    """

    def __init__(self, *, reach: float, overlap: float) -> None:
        self.reach, self.overlap, self.programs = reach, overlap, 0
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")

    def examine(self, normals: Floats, ends: Floats) -> tuple[bool, Bools] | None:
        """Whether it has an interior, and which half-spaces its overlap reaches. None if it is empty.

        A point within the overlap of those half-spaces lies strictly inside all the others.
        """
        size, scale = normals.shape[1], _BOX / self.reach
        near = np.flatnonzero(ends < self.reach * np.abs(normals).sum(axis=1))
        rows, limits = normals[near], ends[near] * scale
        self._load(rows, limits)
        centre = self._furthest(np.eye(size + 1)[size])
        if centre is not None and centre[size] < -_NOISE:
            return None
        overlap = self.overlap * scale
        self._highs.changeColBounds(size, -overlap, -overlap)
        reached = np.zeros(len(near), dtype=bool)
        for index, normal in enumerate(np.c_[rows, np.zeros(len(rows))]):
            if reached[index]:
                continue
            if (vertex := self._furthest(normal)) is None:
                reached[index] = True  # keeping a half-space is always safe
            else:  # a vertex vouches for every half-space that it touches
                reached |= rows @ vertex[:size] > limits - _NOISE
        needed = np.zeros(len(ends), dtype=bool)
        needed[near[reached]] = True
        return bool(centre is None or centre[size] > _NOISE), needed

    def _load(self, rows: Floats, limits: Floats) -> None:
        """The last variable is the radius of a ball inside the polytope."""
        highs, (count, size) = self._highs, rows.shape
        highs.clearModel()
        highs.addVars(size + 1, np.r_[np.full(size, -_BOX), -np.inf], np.r_[np.full(size, _BOX), 1])
        highs.addRows(
            count,
            np.full(count, -np.inf),
            limits,
            count * (size + 1),
            np.arange(count, dtype=np.int32) * (size + 1),
            np.tile(np.arange(size + 1, dtype=np.int32), count),
            np.c_[rows, np.ones(count)].ravel(),
        )

    def _furthest(self, direction: Floats) -> Floats | None:
        highs = self._highs
        self.programs += 1
        highs.changeColsCost(len(direction), np.arange(len(direction), dtype=np.int32), -direction)
        highs.run()
        solved = highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(highs.getSolution().col_value) if solved else None
