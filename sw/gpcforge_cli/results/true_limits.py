"""A true signal that rests past its limit while the controller, which sees an estimate, says ``optimal``."""

from collections.abc import Iterator

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.spec.labels import caption
from gpcforge.spec.linear import linear_limits
from gpcforge.spec.norms import state_polygon_sides
from gpcforge.spec.values import per_channel_pairs
from gpcforge.status import Status
from gpcforge_cli.results.stretches import Window

_MARGIN = 0.005  # of a signal's size
_NEARLY_ALL = 0.9  # of the samples, since noise may hide a few
_TINY = 1e-6  # a signal that is smaller is at rest at zero
_LASTING = 0.8  # of the excess in the first half of the samples, what is left in the second

# A limit's key, its signal's name, the signal, its bounds and its size.
_Limited = tuple[str, str, Floats, Floats, float]


def broken_limit(window: Window) -> str | None:
    late = Window(window.spec, window.signals, window.samples[len(window.samples) // 2 :], window.still)
    if np.mean(late["status"] == Status.OPTIMAL) < _NEARLY_ALL:
        return None
    for key, name, values, bounds, size in _limited(late):
        for end, excess in enumerate([bounds[..., 0] - values, values - bounds[..., 1]]):
            first, second = map(np.mean, np.array_split(excess, 2))
            if np.mean(excess > _MARGIN * size) >= _NEARLY_ALL and second >= _LASTING * first:
                return (
                    f"{late.spec.source}: {key}: up to sample {late.samples[-1].k}, the true {name} rests at "
                    f"{values[len(values) // 2 :].mean():.4g}, past its limit of "
                    f"{bounds.reshape(-1, 2)[-1, end]:.4g}, while the status is optimal. The controller "
                    "limits its own prediction, which a load or an error in the model has put off. Measure "
                    "that signal, let [estimator] estimate the disturbance where it acts, or tighten the "
                    "limit by as much."
                )
    return None


def _limited(window: Window) -> Iterator[_Limited]:
    spec, last, spans = window.spec, window.samples[-1], np.ptp(window.signals.w_range, axis=1)
    y, limits = window["y" if last.true_y is None else "true_y"], window.limits("y")
    for i in range(spec.outputs):
        yield "limits.y", caption(spec, f"y{i + 1}"), y[:, i], limits[:, i], spans[i]
    x = None if last.true_x is None else window["true_x"]
    if x is not None:
        for i, bounds in enumerate(per_channel_pairs(spec.limits.x, x.shape[1])):
            yield "limits.x", f"x{i + 1}", x[:, i], bounds, _size(x[:, i], bounds)
        for side, bounds in zip(*state_polygon_sides(spec), strict=True):
            pair = " and ".join(f"x{i + 1}" for i in np.flatnonzero(side))
            yield (
                "limits.norm",
                f"length of {pair}, across one side,",
                x @ side,
                bounds,
                _size(x @ side, bounds),
            )
    for limit, weights in linear_limits(spec, hard=False):
        if x is not None or not weights.x.any():
            values = (
                np.where(weights.y, y, 0) @ weights.y + window["u"] @ weights.u + window["du"] @ weights.du
            )
            values, bounds = values + (0 if x is None else x @ weights.x), np.array(limit.bounds)
            yield (
                "limits.linear",
                "weighted sum",
                values,
                bounds,
                max(_size(values, bounds), np.abs(weights.y) @ spans),
            )


def _size(values: Floats, bounds: Floats) -> float:
    """For a signal with no range: the room between its bounds, or else twice the size that it has."""
    return float(
        np.ptp(bounds)
        if np.isfinite(bounds).all() and np.ptp(bounds)
        else 2 * max(np.abs(values).max(), _TINY)
    )
