"""How an output answers the steps of its setpoint."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats, Ints

SETTLED = 0.02  # of the step
_SHORTEST = 3  # samples that a setpoint must hold to be a step, and not part of a ramp


@dataclass(frozen=True)
class StepResponse:
    """The answer to one step, until the next step or upset. Times are in seconds; none if never reached.

    Members
    -------
    at : the sample from which the new setpoint holds.
    rise_time : from 10% of the step to 90%.
    overshoot : past the new setpoint, as a share of the step.
    settling_time : from ``at`` until the output stays within ``SETTLED`` of the step.
    """

    at: int
    before: float
    after: float
    rise_time: float | None
    overshoot: float
    settling_time: float | None


def step_responses(
    w: Floats, y: Floats, *, start: float, upsets: Ints, preview: int, sample_time: float
) -> list[StepResponse]:
    """``start`` is the setpoint before sample 0. The answer may come ``preview`` samples early."""
    before = np.r_[start, w[:-1]]
    changes = np.flatnonzero(w != before)
    edges = np.r_[-_SHORTEST, changes, len(w)]
    found = []
    for earlier, at, later in zip(edges, edges[1:-1], edges[2:], strict=False):
        end = min(later - preview * (later < len(w)), upsets[upsets > at].min(initial=later))
        if min(at - earlier, end - at) < _SHORTEST:
            continue
        first = max(at - preview, earlier, 0)
        share = (y[first:end] - before[at]) / (w[at] - before[at])
        low, high = _crossing(share, 0.1), _crossing(share, 0.9)
        settled = first + np.flatnonzero(np.abs(share - 1) > SETTLED).max(initial=-1) + 1
        found.append(
            StepResponse(
                int(at),
                float(before[at]),
                float(w[at]),
                rise_time=None if low is None or high is None else (high - low) * sample_time,
                overshoot=float(max(share.max() - 1, 0)),
                settling_time=float(max(settled - at, 0) * sample_time) if settled < end else None,
            )
        )
    return found


def _crossing(share: Floats, level: float) -> float | None:
    """When ``share`` first reaches ``level``, in samples and between them."""
    at = int(np.argmax(share >= level))
    if share[at] < level:
        return None
    return float(at - (share[at] - level) / (share[at] - share[at - 1])) if at else 0.0
