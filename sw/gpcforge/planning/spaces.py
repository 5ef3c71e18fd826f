"""Decision spaces: from a table of values, with a column for each input, to the inputs' waveform.

``spans`` holds the start and the end of each step of a grid that has a node at each of ``breaks``.
"""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.planning.spec import PULSES, PlanSpec
from gpcforge.spec.values import per_channel


@dataclass(frozen=True)
class Space:
    """How a decision's numbers become inputs over time.

    ``count`` periods, each of ``period`` seconds.
    """

    period: float
    count: int

    @property
    def weights(self) -> Floats:
        """Of each row, in the inner product."""
        return np.ones((self.count, 1))

    def breaks(self, values: Floats) -> Floats:
        """Where the waveform jumps or bends."""
        return self.period * np.arange(self.count + 1, dtype=np.float64)

    def periods_of(self, spans: Floats) -> Ints:
        return np.clip(spans.mean(axis=1) // self.period, 0, self.count - 1).astype(np.int64)


class Held(Space):
    """A row for each period. Constant parameters have one period."""

    def waveform(self, values: Floats, spans: Floats) -> Floats:
        return values[self.periods_of(spans), None].repeat(2, axis=1)

    def gather(self, slopes: Floats, spans: Floats) -> Floats:
        """The transpose of ``waveform``."""
        total = np.zeros((self.count, slopes.shape[-1]))
        np.add.at(total, self.periods_of(spans), slopes.sum(axis=1))
        return total


class Continuous(Space):
    """A row for each end of a period, and straight lines between. The inner product is an integral."""

    @property
    def weights(self) -> Floats:
        return self.period * np.r_[0.5, np.ones(self.count - 1), 0.5][:, None]

    def waveform(self, values: Floats, spans: Floats) -> Floats:
        rows, shares = self._places(spans)
        return (1 - shares) * values[rows, None] + shares * values[rows + 1, None]

    def gather(self, slopes: Floats, spans: Floats) -> Floats:
        """The transpose of ``waveform``."""
        rows, shares = self._places(spans)
        total = np.zeros((self.count + 1, slopes.shape[-1]))
        np.add.at(total, rows, ((1 - shares) * slopes).sum(axis=1))
        np.add.at(total, rows + 1, (shares * slopes).sum(axis=1))
        return total

    def _places(self, spans: Floats) -> tuple[Ints, Floats]:
        rows = self.periods_of(spans)
        return rows, np.clip(spans / self.period - rows[:, None], 0, 1)[..., None]


@dataclass(frozen=True)
class Pulses(Space):
    """A row of signed widths for each period, as shares of it. A pulse opens its period."""

    amplitude: Floats

    def edges(self, widths: Floats) -> Floats:
        return self.period * (np.arange(self.count, dtype=np.float64)[:, None] + np.abs(widths))

    def breaks(self, values: Floats) -> Floats:
        return np.r_[super().breaks(values), self.edges(values).ravel()]

    def waveform(self, values: Floats, spans: Floats) -> Floats:
        rows = self.periods_of(spans)
        on = spans.mean(axis=1)[:, None] < self.edges(values)[rows]
        return np.where(on, np.sign(values[rows]) * self.amplitude, 0.0)[:, None].repeat(2, axis=1)


def decision_space(spec: PlanSpec) -> Held | Continuous | Pulses:
    kind = spec.decision.kind
    if kind == "continuous":
        return Continuous(spec.duration / spec.steps, spec.steps)
    if kind == "parameters":
        return Held(spec.duration, 1)
    if kind in PULSES:
        amplitude = per_channel(spec.decision.amplitude or 1.0, spec.inputs)
        return Pulses(spec.duration / spec.periods, spec.periods, amplitude)
    return Held(spec.duration / spec.periods, spec.periods)
