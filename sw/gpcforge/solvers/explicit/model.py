"""The piecewise-affine law in integers. ``solvers.explicit.regions`` has the mathematics.

Regions share facets, and facets share normals. So each distinct normal is multiplied once and compared with
all its thresholds, and every region then tests its own flags at once. The lowest region that holds wins.

A comparison has a *band* about its facet that is wider than any rounding, and gives two flags: whether the
value reaches the band, and whether it passes it. Regions that take in the band overlap, and leave no gap.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.fixed.answer import Answer
from gpcforge.fixed.limbs import LIMB, width_for
from gpcforge.fixed.stream import Stream
from gpcforge.status import Status

FIRST_PICK, LATER_PICK = 3, 5  # rounds of the knock-out among the regions that a cycle holds
_ROUNDING_PER_TERM = 4.5  # steps: 1.5 in a comparison, and 3 between two fronts
_BATCH = 512


@dataclass(frozen=True)
class Explicit:
    """The explicit solver in integers: finds the sample's region, and applies its law.

    Members
    -------
    count, width : how many constraint values there are, and their bits.
    coordinates : the constraint values that fix all the others.
    normals : one page, with a row for each distinct normal; those with the most thresholds come first.
    owners, thresholds : for each comparison, its normal (in order) and where its band begins.
    band_bits : a band is ``2**band_bits`` wide.
    conditions : a row for each region, padded with zeros. ``2 * c + 1`` asks that comparison ``c`` reaches
        its band and ``2 * c + 2`` that it passes it; a negative number asks the opposite.
    laws : a page for each region, with a row for each move's change.
    first_softened : the regions from this one on soften a row.
    dead_end : the status of a sample that no region holds.
    """

    count: int
    width: int
    coordinates: Ints
    normals: Stream
    owners: Ints
    thresholds: Ints
    band_bits: int
    conditions: Ints
    laws: Stream
    first_softened: int
    dead_end: int

    method = "explicit"
    own_multipliers = 0
    iteration_cap = most_iterations = period = 1

    def __len__(self) -> int:
        return self.count

    @property
    def regions(self) -> int:
        return len(self.conditions)

    @property
    def softens(self) -> bool:
        return self.first_softened < self.regions

    @property
    def multipliers(self) -> int:
        return self.normals.multipliers + self.laws.multipliers

    @property
    def change_widths(self) -> list[int]:
        return [max(self.laws.total_width - shift, 1) for shift in self.laws.shifts.tolist()]

    @cached_property
    def threshold_width(self) -> int:
        return width_for(np.abs(self.thresholds).max(initial=0))

    @cached_property
    def lane_comparators(self) -> list[int]:
        """Each lane has as many as its first normal needs."""
        counts = np.bincount(self.owners, minlength=len(self.normals.shifts))
        return counts[:: self.normals.slots].tolist()

    @property
    def bits(self) -> int:
        """What the stored regions take, without the tables' padding."""
        return self.normals.bits + len(self.thresholds) * self.threshold_width + self.laws.bits

    @property
    def pick_delay(self) -> int:
        """Cycles from the flags to the region's number."""
        return 1 + max(-(-((self.regions - 1).bit_length() - FIRST_PICK) // LATER_PICK), 0)

    @property
    def search_delay(self) -> int:
        """Cycles from the constraint values until the law starts."""
        return self.normals.delay + 1 + self.pick_delay + 1

    @property
    def hit_cycles(self) -> int:
        """From the values to a stored law's answer, whose own cycle counts and follows the changes."""
        return self.search_delay + self.laws.delay + 2

    shortest = longest = hit_cycles

    def interiors(self, coordinates: Floats) -> list[Floats]:
        """For each region, affine forms that are all at least zero only where it is sure to hold the sample.

        ``coordinates`` has a form for each, from which this engine's own may differ by rounding.
        """
        normals = self.normals.coefficients[0] / 2.0 ** (LIMB + self.normals.shifts[:, None])
        regions, rounding = [], _ROUNDING_PER_TERM * len(coordinates) + 2
        for asked in (conditions[conditions != 0] for conditions in self.conditions):
            comparison, passes = np.divmod(np.abs(asked) - 1, 2)
            forms = normals[self.owners[comparison]] @ coordinates
            forms[:, -1] -= self.thresholds[comparison] + (passes << self.band_bits)
            forms *= np.sign(asked)[:, None]
            forms[:, -1] -= rounding
            regions.append(forms)
        return regions

    def locate(self, free: Ints) -> Ints:
        """For a column of constraint values each, the region that holds it, or -1."""
        found = np.zeros(free.shape[1], dtype=np.int64)
        for first in range(0, len(found), _BATCH):
            values = self.normals.model(free[self.coordinates, first : first + _BATCH])
            past, size = values[self.owners] - self.thresholds[:, None], values.shape[1]
            flags = np.packbits(np.stack([past >= 0, past >= 1 << self.band_bits], axis=1), axis=2)
            flags = flags.reshape(2 * len(past), flags.shape[2])
            # Laid out so that a condition is its own index, with eight samples in a byte.
            met = np.vstack([np.full((1, flags.shape[1]), 255, dtype=np.uint8), flags, ~flags[::-1]])
            hits = np.unpackbits(np.bitwise_and.reduce(met[self.conditions], axis=1), axis=1, count=size)
            found[first : first + size] = np.where(hits.any(axis=0), hits.argmax(axis=0), -1)
        return found

    def model(self, free: Ints, halt: Bools, now: Ints, deadline: int) -> Answer:
        """A column for each sample, whose values came in cycle ``now``. ``halt`` makes it a miss."""
        free = free * ~halt
        region = self.locate(free)
        missed = (region < 0) | halt
        return Answer(
            self.laws.model(free[self.coordinates], region) * ~missed,
            np.where(missed, self.dead_end, (region >= self.first_softened) * int(Status.SOFTENED)),
            np.zeros_like(region),
            now + self.hit_cycles,
        )
