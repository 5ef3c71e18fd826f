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
    """

    range: Ints
    memory: Ints
    measurements: int

    def model(self, sample: Ints) -> tuple[Ints, int]:
        """The saturated sample, and for how many moves it taints the status."""
        clipped = np.minimum(np.maximum(sample, self.range[:, 0]), self.range[:, 1])
        beyond = np.logical_or.reduceat(clipped != sample, [0, self.measurements])
        return clipped, int((self.memory * beyond).max())
