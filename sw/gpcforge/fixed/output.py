"""The output stage: whatever the solver answers, the input keeps to its limits."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.limbs import width_for


@dataclass(frozen=True)
class OutputStage:
    """Each array has a row ``[low, high]`` for each input, rounded inwards, in steps of that input.

    Members
    -------
    rate : limits on a move; they win over all others.
    limit : amplitude limits.
    range : where the input saturates.
    """

    rate: Ints
    limit: Ints
    range: Ints

    @property
    def widths(self) -> list[int]:
        """Bits of each input. A move takes one more."""
        return [width_for(np.abs(ends).max()) for ends in self.range]

    @property
    def reach(self) -> Ints:
        """The amplitude limits, as far as they lie inside the range."""
        return np.clip(self.limit, self.range[:, :1], self.range[:, 1:])

    def infeasible(self, last: Ints) -> Bools:
        """For each column of last inputs, whether the rate limits keep it from its amplitude limits."""
        too_low, too_high = (
            self.limit[:, :1] - last > self.rate[:, 1:],
            self.limit[:, 1:] - last < self.rate[:, :1],
        )
        return np.logical_or.reduce(too_low | too_high, axis=0)

    def model(self, last: Ints, moves: Ints) -> tuple[Ints, Bools]:
        """The applied moves, and for each column whether a range rather than a limit stopped one."""

        def clipped(amplitude: Ints) -> Ints:
            return _clip(_clip(moves + last, amplitude) - last, self.rate)

        applied = clipped(self.reach)
        return applied, (applied != clipped(self.limit)).any(axis=0)


def _clip(values: Ints, ends: Ints) -> Ints:
    return np.minimum(np.maximum(values, ends[:, :1]), ends[:, 1:])
