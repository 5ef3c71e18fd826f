"""Gain, phase and delay margins of a stable loop, one input at a time."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gpcforge.analysis.response import Complexes, HubPaths, Response, response_at
from gpcforge.arrays import Floats

_WIDEST = 1e6  # a gain margin past this factor counts as none
_CANDIDATES, _ZOOM = 4, 32


@dataclass(frozen=True)
class Margins:
    """What one input can bear while the others stay as they are. Infinite where nothing limits it.

    Members
    -------
    gain_down, gain_up : the loop is stable while the plant's gain changes by a factor between these.
    """

    gain_down: float
    gain_up: float
    phase_degrees: float
    delay_samples: float


def margins(paths: HubPaths, response: Response, channel: int) -> Margins:
    frequency, gain = response.frequency, response.gain[:, channel]

    def least(level: Callable[[Complexes], Floats], margin: Callable[[Floats, Complexes], Floats]) -> float:
        """The least margin at the zeros of ``level``. Dead time makes many, so only the worst are refined."""
        intervals, *crossings = _crossings(frequency, gain, level)
        found = [np.inf]
        for interval in intervals[np.argsort(margin(*crossings))[:_CANDIDATES]]:
            fine = response_at(paths, np.linspace(frequency[interval], frequency[interval + 1], _ZOOM))
            found += margin(*_crossings(fine.frequency, fine.gain[:, channel], level)[1:]).tolist()
        return min(found)

    def factor(power: int) -> float:
        def margin(_: Floats, values: Complexes) -> Floats:
            factors = np.maximum(-values.real, 1e-30) ** -power
            return np.where((values.real < 0) & (factors > 1) & (factors < _WIDEST), factors, np.inf)

        # The gain is real at both ends of the sweep, with no change of sign to show it.
        return min(least(np.imag, margin), float(margin(frequency[[0, -1]], gain[[0, -1]]).min()))

    def excess(values: Complexes) -> Floats:
        return np.abs(values) - 1

    return Margins(
        gain_down=1 / factor(-1),
        gain_up=factor(1),
        phase_degrees=least(excess, lambda _, values: np.abs(np.angle(-values, deg=True))),
        delay_samples=least(
            excess, lambda at, values: np.angle(-values) % (2 * np.pi) / np.maximum(at, 1e-30)
        ),
    )


def _crossings(
    frequency: Floats, gain: Complexes, level: Callable[[Complexes], Floats]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The intervals in which ``level`` changes sign, and the frequency and the gain where it does."""
    levels = level(gain)
    at = np.flatnonzero((levels[:-1] < 0) != (levels[1:] < 0))
    share = levels[at] / (levels[at] - levels[at + 1])
    return at, frequency[at] + share * np.diff(frequency)[at], gain[at] + share * np.diff(gain)[at]
