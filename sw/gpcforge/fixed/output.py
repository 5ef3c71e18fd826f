"""The output stage: whatever the solver answers, the input keeps to its limits."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.limbs import width_for

ADJUSTED = ("rate", "limit")


@dataclass(frozen=True)
class OutputStage:
    """Each array has a row ``[low, high]`` for each input, rounded inwards, in steps of that input.

    Members
    -------
    rate : limits on a move; they win over all others.
    limit : amplitude limits.
    range : where the input saturates.
    adjustable : a row ``[kind, input, end, word, shift]`` for each side that a word of the sample moves.
        ``kind`` is a place in ``ADJUSTED``, and the word is ``shift`` bits finer than the input.
    """

    rate: Ints
    limit: Ints
    range: Ints
    adjustable: Ints | None = None

    @property
    def widths(self) -> list[int]:
        """Bits of each input. A move takes one more."""
        return [width_for(np.abs(ends).max()) for ends in self.range]

    @property
    def reach(self) -> Ints:
        """The amplitude limits, as far as they lie inside the range."""
        return np.clip(self.limit, self.range[:, :1], self.range[:, 1:])

    def window(self, last: Ints, sample: Ints) -> "Window":
        """For columns of last inputs and of saturated samples."""
        rate, limit = (ends.T[:, :, None] + 0 * last for ends in (self.rate, self.limit))
        crossed = np.zeros(last.shape, dtype=bool)
        if self.adjustable is not None:
            moved = {"rate": rate, "limit": limit}
            for kind, j, end, word, shift in self.adjustable.tolist():
                ends = moved[ADJUSTED[kind]]
                ends[end, j] += sample[word] >> shift if end else -(-sample[word] >> shift)
            # Rounding inwards makes limits that meet cross by a step, and may carry one past its room.
            rate = np.array([np.minimum(rate[0], 0), np.maximum(rate[1], 0)])
            limit[1] = np.maximum(limit[1], self.reach[:, :1])
            crossed = limit[0] > limit[1] + 1
            limit[0] = np.minimum(limit[0], np.minimum(limit[1], self.reach[:, 1:]))
        reach = np.clip(limit, self.range[:, :1], self.range[:, 1:])
        out_of_reach = (limit[0] - last > rate[1]) | (limit[1] - last < rate[0])
        return Window(
            np.clip(reach - last, *rate), np.clip(limit - last, *rate), (out_of_reach | crossed).any(axis=0)
        )


@dataclass(frozen=True)
class Window:
    """The moves that are allowed. Ends are ``[low or high, input, column]``.

    Members
    -------
    ends, by_limits : with the inputs' ranges, and without.
    infeasible : the amplitude limits cross, or the rate limits keep an input from them.
    """

    ends: Ints
    by_limits: Ints
    infeasible: Bools

    def apply(self, moves: Ints) -> tuple[Ints, Bools]:
        """The applied moves, and for each column whether a range rather than a limit stopped one."""
        applied = np.clip(moves, *self.ends)
        return applied, (applied != np.clip(moves, *self.by_limits)).any(axis=0)
