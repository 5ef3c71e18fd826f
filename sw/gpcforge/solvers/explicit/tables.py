"""From regions in floating point to the explicit solver's integers."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.fixed.limbs import LIMB, WORD, best_shifts, round_coefficients
from gpcforge.fixed.stream import Stream
from gpcforge.solvers.explicit.model import Explicit
from gpcforge.solvers.explicit.regions import CriticalRegion
from gpcforge.status import Status

_NORMAL_SHIFT = LIMB - 1  # for entries up to 1
_LONGEST_SHIFT = LIMB + 5
_SHARE = 1 / 8  # of the tolerance, for the overlap of one facet, and again for a law's rounding


@dataclass(frozen=True)
class Grid:
    """The integers that the coordinates come in.

    Members
    -------
    size, step, width : how many coordinates there are, what their lowest bit is worth, and their bits.
    tolerance : the length of an error in the correction that keeps every move within its tolerance.
    move_steps, move_tolerances : each move's lowest bit, and its largest error.
    """

    size: int
    step: float
    width: int
    tolerance: float
    move_steps: Floats
    move_tolerances: Floats

    @property
    def rounding(self) -> float:
        """The most steps by which a comparison errs: each term's coefficient and left-out product, the
        shift, and the threshold."""
        return 1.5 * self.size + 2

    @property
    def band_bits(self) -> int:
        return int(np.ceil(np.log2(2 * self.rounding + 2)))

    @property
    def overlap(self) -> float:
        """The furthest past a facet that the integers may take a point to be inside it."""
        return (2 ** (self.band_bits - 1) + self.rounding) * self.step

    def may_overlap(self, region: CriticalRegion) -> np.ndarray:
        """The facets just past which the region's law is still accurate. It keeps clear of the others."""
        return region.sensitivities * self.overlap <= _SHARE * self.tolerance

    def holds_law(self, region: CriticalRegion) -> bool:
        """Whether the law is gentle enough for these steps. A constraint value errs by about one more."""
        gains = np.abs(region.law[:, :-1]).max(axis=1)
        return bool(
            np.all(gains * (2 * self.rounding + self.size) * self.step <= _SHARE * self.move_tolerances)
        )


def tabulate(regions: Sequence[CriticalRegion], grid: Grid) -> Explicit:
    """A solver of the coordinates alone, on the fewest multipliers, for which a miss is out of range."""
    regions = sorted(regions, key=lambda region: region.softened)
    length = int(np.clip(grid.width + 1, LIMB + 3, WORD))
    normals, comparisons, conditions = _facets(regions, grid, length)
    shifts = np.full(len(normals), _NORMAL_SHIFT)
    return Explicit(
        count=grid.size,
        width=grid.width,
        coordinates=np.arange(grid.size),
        normals=Stream(normals[None], 0 * shifts[None], shifts, length, grid.width, lanes=1, span=1),
        owners=comparisons[:, 0],
        thresholds=comparisons[:, 1],
        band_bits=grid.band_bits,
        conditions=conditions,
        laws=_laws(regions, grid, length),
        first_softened=sum(not region.softened for region in regions),
        dead_end=int(Status.RANGE),
    )


def _facets(regions: Sequence[CriticalRegion], grid: Grid, length: int) -> tuple[Ints, Ints, Ints]:
    """The distinct normals, a row ``[normal, threshold]`` for each distinct facet, and the conditions."""
    normals = np.vstack([region.normals for region in regions])
    # With its leading entry at 1, a normal is the same from either side of its facet.
    sizes = np.abs(normals).max(axis=1, keepdims=True)
    leading = np.argmax(np.abs(normals) > sizes * (1 - 1e-6), axis=1)
    scales = normals[np.arange(len(normals)), leading]
    rounded = round_coefficients(normals / scales[:, None], np.full(len(normals), _NORMAL_SHIFT), length)
    ends = np.concatenate([region.ends for region in regions]) / (scales * grid.step)
    thresholds = np.rint(ends).astype(np.int64) - 2 ** (grid.band_bits - 1)

    distinct, owners = np.unique(rounded, axis=0, return_inverse=True)
    facets = np.c_[owners.ravel(), thresholds]
    order = np.argsort(-np.bincount(np.unique(facets, axis=0)[:, 0]), kind="stable")
    facets[:, 0] = np.argsort(order)[facets[:, 0]]
    comparisons, numbers = np.unique(facets, axis=0, return_inverse=True)

    below, overlapping = scales > 0, np.concatenate([grid.may_overlap(region) for region in regions])
    asked = np.where(below, -1, 1) * (2 * numbers.ravel() + 1 + (below == overlapping))
    counts = np.array([len(region.ends) for region in regions])
    conditions = np.zeros((len(regions), max(counts.max(), 1)), dtype=np.int64)
    conditions[np.arange(conditions.shape[1]) < counts[:, None]] = asked
    return distinct[order] if len(distinct) else np.zeros((1, grid.size), np.int64), comparisons, conditions


def _laws(regions: Sequence[CriticalRegion], grid: Grid, length: int) -> Stream:
    laws = np.array([region.law for region in regions]) / grid.move_steps[:, None]
    gains = laws[:, :, :-1] * grid.step
    shifts = best_shifts(np.abs(gains).max(axis=(0, 2)), _LONGEST_SHIFT)
    # A shift at its limit leaves the top bits unused, so the low ones are all needed.
    length = WORD if np.any(shifts == _LONGEST_SHIFT) else length
    coefficients = np.array([round_coefficients(gain, shifts, length) for gain in gains])
    bases = np.rint((laws[:, :, -1] + 0.5) * 2.0**shifts).astype(np.int64)
    return Stream(coefficients, bases, shifts, length, grid.width, lanes=1, span=1)
