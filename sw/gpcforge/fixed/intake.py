"""The intake: it flags measurements and setpoints that leave their ranges, and saturates them further out."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Ints


@dataclass(frozen=True)
class Intake:
    """Saturates a sample, and says for how many moves the status is ``range``.

    Members
    -------
    range : a row ``[low, high]`` for each measurement, then each setpoint.
    memory : for how many moves a ``y`` outside its range, and a ``w``, goes on to matter, its own included.
        No certificate covers those moves, so they all report ``range``.
    limits : how many of the last measurements are adjustable limits, which matter to one move only.
    predicted : the words that a ``missing`` sample takes from the end of the predictor's state.
    reach : where each word saturates, if that is not at the ends of its ``range``.
    """

    range: Ints
    memory: Ints
    measurements: int
    limits: int | None = None
    predicted: Ints | None = None
    reach: Ints | None = None

    @property
    def first_limit(self) -> int:
        return self.measurements - (self.limits or 0)

    @property
    def saturation(self) -> Ints:
        return self.range if self.reach is None else self.reach

    def model(self, sample: Ints) -> tuple[Ints, int]:
        """The saturated sample, and for how many moves it taints the status."""
        if not (beyond := (sample < self.range[:, 0]) | (sample > self.range[:, 1])).any():
            return sample, 0
        clipped = np.clip(sample, *self.saturation.T)
        y, limits, w = (part.any() for part in np.split(beyond, [self.first_limit, self.measurements]))
        return clipped, int(max(self.memory[0] * y, self.memory[1] * w, limits))
