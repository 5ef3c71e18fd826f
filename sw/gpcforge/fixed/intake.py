"""The intake: measurements and setpoints saturate at their ranges, and the status remembers it."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Ints


@dataclass(frozen=True)
class Intake:
    """Saturates a sample to its ranges, and says for how long that taints the moves.

    Members
    -------
    range : a row ``[low, high]`` for each measurement, then each setpoint.
    memory : for how many moves a saturated ``y``, and a saturated ``w``, goes on to matter, its own included.
        Those moves are not the optimum for what was really measured, so they all report ``range``.
    limits : how many of the last measurements are adjustable limits, which matter to one move only.
    predicted : the words that a ``missing`` sample takes from the end of the predictor's state.
    """

    range: Ints
    memory: Ints
    measurements: int
    limits: int | None = None
    predicted: Ints | None = None

    @property
    def first_limit(self) -> int:
        return self.measurements - (self.limits or 0)

    def model(self, sample: Ints) -> tuple[Ints, int]:
        """The saturated sample, and for how many moves it taints the status."""
        clipped = np.minimum(np.maximum(sample, self.range[:, 0]), self.range[:, 1])
        if not (beyond := clipped != sample).any():
            return clipped, 0
        y, limits, w = (part.any() for part in np.split(beyond, [self.first_limit, self.measurements]))
        return clipped, int(max(self.memory[0] * y, self.memory[1] * w, limits))
