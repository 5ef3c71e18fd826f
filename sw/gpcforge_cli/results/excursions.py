"""How far a run's signals went beyond their ranges, in memory that does not grow with it."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.spec import Spec
from gpcforge.spec.values import per_channel_pairs
from gpcforge_sim.loop.closed import Sample

_STRETCHES = 10
_SLACK = 1e-6  # of a range
_FAR, _WILD = 1, 2  # ranges beyond its edge: too far for an output that still grows, and for any signal ever


class Excursions:
    """The channels are the outputs, then the inputs."""

    def __init__(self, spec: Spec) -> None:
        self._spec, self._stretches = spec, min(_STRETCHES, spec.scenario.steps)
        counts = {"y": spec.outputs, "u": spec.inputs}
        self._names = [f"{letter}{n + 1}" for letter, count in counts.items() for n in range(count)]
        self._ranges = np.vstack(
            [per_channel_pairs(getattr(spec.ranges, key), counts[key]) for key in counts]
        )
        # The least and the greatest value, as [stretch, channel, side].
        self._seen = np.tile([np.inf, -np.inf], (self._stretches, len(self._names), 1))
        self._asked = self._ranges.copy()  # widened to hold every setpoint

    def add(self, sample: Sample) -> None:
        seen = self._seen[sample.k * self._stretches // self._spec.scenario.steps]
        signals = np.concatenate([sample.y, sample.u])
        for extremes, values in ((seen, signals), (self._asked[: len(sample.w)], sample.w)):
            np.minimum(extremes[:, 0], values, out=extremes[:, 0])
            np.maximum(extremes[:, 1], values, out=extremes[:, 1])

    def warnings(self) -> list[str]:
        """For each channel, a setpoint outside its range, or else the signal itself."""
        found = []
        for channel, (name, (low, high)) in enumerate(zip(self._names, self._ranges, strict=True)):
            for subject, values, fix in (
                (f"the setpoint of {name}", self._asked[channel], "move the setpoint, or widen the range"),
                (name, self._seen[:, channel], f"widen the range, or set limits.{name[0]} inside it"),
            ):
                worst = _farthest(values, low, high)
                if max(low - worst, worst - high) > _SLACK * (high - low):
                    found.append(
                        f"{self._spec.source}: ranges.{name[0]}: {subject} reaches {worst:.7g}, outside "
                        f"the range [{low:g}, {high:g}] that the core is sized for; {fix}"
                    )
                    break
        return found

    def runaway(self) -> str | None:
        """What shows that the loop ran away or swung wildly, if it did."""
        # Going out to meet a setpoint is no runaway.
        reached = self._seen[np.any(self._seen[..., 0] < np.inf, axis=1)]  # a board's run may end early
        beyond = ((reached - self._asked) * [-1, 1]).max(axis=2) / np.ptp(self._ranges, axis=1)
        worst, last = beyond.max(axis=0), beyond[-1]
        lost = np.zeros(len(last), dtype=bool)
        if len(reached) == _STRETCHES:
            rises = np.diff(beyond[-4:], axis=0)
            unslowed = (rises[0] > _SLACK) & np.all(rises[1:] > 0.9 * rises[:-1], axis=0)
            growing = beyond[-2:].max(axis=0) > 1.1 * beyond[:-2].max(axis=0)
            lost |= ((last > _SLACK) & unslowed) | ((last > _FAR) & (beyond[-3] > 0) & growing)
        lost[self._spec.outputs :] = False  # inputs go where the setpoints send them
        lost |= worst > _WILD
        if not lost.any():
            return None
        channel = int(np.argmax(np.where(lost, worst, -np.inf)))
        low, high = self._ranges[channel]
        peak = _farthest(reached[:, channel], low, high)
        return f"{self._names[channel]} reached {peak:.4g}, and its range is [{low:g}, {high:g}]"


def _farthest(values: Floats, low: float, high: float) -> float:
    """Of those that are known: a stretch may be empty, and an output may have no sensor."""
    known = np.r_[values[np.isfinite(values)], (low + high) / 2]
    return float(known[np.argmax(np.abs(known - (low + high) / 2))])
