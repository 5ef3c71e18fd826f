"""The steps in a log's recorded inputs."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats

_WANDER = 0.1  # of a step: what a measured input may move by while it is held


@dataclass(frozen=True)
class Step:
    """Of rows: every input is held from ``rest`` until one steps at ``at``, and again until ``end``."""

    rest: int
    at: int
    end: int
    size: float


def first_step(inputs: Floats, column: int) -> Step | None:
    """The first step that this input takes alone. ``inputs`` is ``[row, input]``."""
    drive = inputs[:, column]
    jumps = np.abs(np.diff(inputs, axis=0)) > _WANDER * np.ptp(inputs, axis=0)
    # An actuator may take several rows to move, so each run of jumps is one change.
    edges = np.flatnonzero(np.diff(jumps.any(axis=1), prepend=False, append=False))
    starts, stops = edges[::2], edges[1::2]
    for rest, start, stop, last in zip(
        np.r_[0, stops[:-1]], starts, stops, np.r_[starts[1:], len(drive) - 1], strict=False
    ):
        before, after = drive[rest : start + 1], drive[stop : last + 1]
        size = float(after.mean() - before.mean())
        alone = np.flatnonzero(jumps[start:stop].any(axis=0)).tolist() == [column]
        if alone and len(after) > 1 and size and max(np.ptp(before), np.ptp(after)) <= _WANDER * abs(size):
            at = start + int(np.argmax(np.abs(drive[start : stop + 1] - before.mean()) > abs(size) / 2))
            # The row in which an input next moves has not felt that yet.
            return Step(int(rest), int(at), int(min(last + 2, len(drive))), size)
    return None
