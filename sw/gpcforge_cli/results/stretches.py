"""The stretches of a run in which the scenario holds still, and so the loop should come to rest."""

from collections import deque
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpcforge.arrays import Bools, Floats
from gpcforge.qp.problem import Signals
from gpcforge.spec import Spec
from gpcforge.spec.adjustable import own_limits
from gpcforge_sim.loop.closed import Sample

_SHORTEST, _KEPT = 20, 2000  # samples
_PERIODIC = 0.7  # the least correlation with itself
_SETTLING = 0.4  # the share of a stretch that is left to its transient


@dataclass(frozen=True)
class Window:
    """Samples in a row. ``still`` says that the scenario changes nothing in them but its noise."""

    spec: Spec
    signals: Signals
    samples: list[Sample]
    still: bool

    def __getitem__(self, name: str) -> Floats:
        """A member of every sample, as ``[sample, channel]``."""
        return np.array([getattr(sample, name) for sample in self.samples])

    def limits(self, kind: str) -> Floats:
        """``[sample, channel, low or high]``, as they were adjusted."""
        limits = np.tile(own_limits(self.spec, kind), (len(self.samples), 1, 1))
        for side in (side for side in self.signals.adjustable if side.kind == kind):
            limits[:, side.channel, side.end] = [sample.others[side.name] for sample in self.samples]
        return limits

    @cached_property
    def on_limits(self) -> Bools:
        """``[sample, input]``: the input or its move is at a limit, or at the end of the input's range."""
        signals, u, du = self.signals, self["u"], self["du"]
        near = np.minimum(signals.tolerance, 1e-3 * np.ptp(signals.u_range, axis=1))

        def at_ends(values: Floats, ends: Floats, near: Floats) -> Bools:
            return (values <= ends[..., 0] + near) | (values >= ends[..., 1] - near)

        found = at_ends(u, self.limits("u"), near) | at_ends(u - signals.u0, signals.u_range, near)
        found |= at_ends(du, self.limits("du"), np.minimum(near, np.ptp(signals.du_limit, axis=1) / 100))
        if len(signals.facets):
            sides = (u - signals.u0) @ signals.facets.T + du @ signals.move_facets.T
            weights = np.abs(signals.facets) + np.abs(signals.move_facets)
            found |= at_ends(sides, signals.facet_limit, weights @ near) @ (weights > 0)
        return found


class Stretches:
    """Keeps only the latest samples, so that memory stays flat."""

    def __init__(self, spec: Spec, signals: Signals) -> None:
        self._spec, self._signals, scenario = spec, signals, spec.scenario
        self._latest: deque[Sample] = deque(maxlen=_KEPT)
        setpoints = np.array([entry.at for entry in scenario.reference], dtype=np.int64)
        if scenario.setpoints:
            setpoints = np.r_[setpoints, 1 + np.flatnonzero(np.diff(scenario.setpoints).any(axis=0))]
        others = [it.at for it in scenario.disturbance] + [it.at for it in scenario.limits or ()]
        # With preview the loop begins to move before its setpoint does.
        changes = np.r_[0, setpoints, setpoints - signals.preview, others, scenario.steps]
        changes = np.unique(np.clip(changes, 0, scenario.steps)).astype(np.int64)
        pairs = zip(changes[:-1].tolist(), changes[1:].tolist(), strict=True)
        self._lengths = {end - 1: end - start for start, end in pairs if end - start >= _SHORTEST}

    def add(self, sample: Sample) -> Window | None:
        """The late part of a stretch that ends with this sample, or else of a run that does."""
        self._latest.append(sample)
        still, last = sample.k in self._lengths, sample.k + 1 == self._spec.scenario.steps >= _SHORTEST
        if not (still or last):
            return None
        count = round((1 - _SETTLING) * self._lengths.get(sample.k, sample.k + 1))
        return Window(self._spec, self._signals, list(self._latest)[-count:], still)

    def latest(self) -> Window:
        return Window(self._spec, self._signals, list(self._latest), still=False)


def detrended(signals: Floats) -> Floats:
    """Less the straight line that fits each best. The first axis is time."""
    lines = np.vander(np.linspace(-1, 1, len(signals)), 2)
    return signals - lines @ np.linalg.lstsq(lines, signals)[0]


def is_periodic(signal: Floats) -> bool:
    """Whether it is like itself a period later, which noise is not."""
    signal, lags = detrended(signal), np.arange(len(signal) // 2)
    alike = np.correlate(signal, signal, "full")[len(signal) - 1 + lags] / (len(signal) - lags)
    return bool(alike.min() < 0 and alike[np.argmax(alike < 0) :].max() > _PERIODIC * alike[0])
