"""The inverse square root of a pivot: normalise by a power of four, look up, and interpolate."""

from dataclasses import dataclass
from functools import cached_property
from math import isqrt

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.limbs import LIMB

ONE_BITS = 33  # 1.0 in the tableau, so that a word holds up to 2


@dataclass(frozen=True)
class InverseRoot:
    """The inverse square root of a pivot, from a table of chords.

    Members
    -------
    scale : the pivot has this many fraction bits more than ``ONE_BITS``, and its root this many fewer.
    index_bits : of the table. Each one more makes the root four times as accurate.
    """

    scale: int
    index_bits: int

    @property
    def fraction_bits(self) -> int:
        """Of a table entry."""
        return self.index_bits + LIMB - 2

    @property
    def exponents(self) -> int:
        """How many powers of four the pivot may span, from 4 down."""
        return self.scale + 2

    @cached_property
    def table(self) -> tuple[Ints, Ints]:
        """Where each chord starts, and how far it falls. The first quarter, under 1, is never read."""
        quarter, top = 1 << (self.index_bits - 2), 1 << self.fraction_bits
        # In integers, so that the table is the same on every machine.
        roots = np.array([isqrt(top * top * quarter // x) for x in range(quarter, 4 * quarter + 1)])
        middles = np.array(
            [isqrt(top * top * 2 * quarter // (2 * x + 1)) for x in range(quarter, 4 * quarter)]
        )
        sag = (roots[:-1] + roots[1:] - 2 * middles) // 4
        starts = np.minimum(roots[:-1] - sag, top - 1)
        return np.pad(starts, (quarter, 0)), np.pad(-np.diff(roots), (quarter, 0))

    @property
    def exact_pivot(self) -> float:
        """The pivot just above 1 whose root errs least."""
        entries = (1 << ONE_BITS) + (np.arange(1 << 12) << (ONE_BITS - self.index_bits - 9))
        roots, _ = self.model(entries << self.scale)
        errors = np.sqrt(entries / 2**ONE_BITS) * roots / 2 ** (ONE_BITS - self.scale) - 1
        return float(entries[np.argmin(np.abs(errors))] / 2**ONE_BITS)

    def model(self, pivots: Ints) -> tuple[Ints, Bools]:
        """The roots, and which pivots are too small to have one. A pivot must be under 4."""
        point = ONE_BITS + self.scale
        floors = 1 << (point - 2 * np.arange(self.exponents))
        exponents = np.count_nonzero(pivots[:, None] < floors, axis=1)
        tiny = exponents == self.exponents
        normal = np.where(tiny, 0, pivots << (2 * exponents)) >> (point + 2 - self.index_bits - LIMB)
        starts, falls = (column[(normal >> LIMB) % len(column)] for column in self.table)
        mantissas = starts - ((falls * (normal & ((1 << LIMB) - 1))) >> LIMB)
        return (mantissas << (exponents + ONE_BITS - self.scale)) >> self.fraction_bits, tiny
