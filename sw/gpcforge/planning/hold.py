"""Exact steps of ``z' = generator z`` and of the integral of ``z' weight z``, for many lengths at once."""

import math

import numpy as np

from gpcforge.arrays import Floats

_TERMS = 15  # enough for a double once the step is scaled


class ExactSteps:
    """A short Taylor series and repeated doubling, which stiff plants survive."""

    def __init__(self, generator: Floats, weight: Floats, longest: float) -> None:
        norm = max(np.linalg.norm(generator, 1), np.linalg.norm(generator, np.inf))
        self._longest, self._doublings = longest, max(math.frexp(4 * norm * longest)[1], 0)
        unit = math.ldexp(longest, -self._doublings)
        small = generator * unit
        changes, costs = [small], [weight * unit]
        for order in range(2, _TERMS + 1):
            changes.append(changes[-1] @ small / order)
            costs.append((small.T @ costs[-1] + costs[-1] @ small) / order)
        self._terms = np.stack([changes, costs], axis=1)

    def __call__(self, lengths: Floats) -> tuple[Floats, Floats]:
        """For each length, the transition and the cost's matrix."""
        powers = (lengths[:, None] / self._longest) ** np.arange(1, _TERMS + 1)
        change, cost = np.tensordot(powers, self._terms, 1).swapaxes(0, 1)
        identity = np.eye(change.shape[-1])
        # Doubling the change, not the transition, keeps the digits of slow modes.
        for _ in range(self._doublings):
            transition = identity + change
            cost = cost + transition.swapaxes(1, 2) @ cost @ transition
            change = 2 * change + change @ change
        return identity + change, cost
