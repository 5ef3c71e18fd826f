"""From what a user passes to a ``Board`` to the ``y`` that its controller takes."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from gpcforge.arrays import Floats
from gpcforge.errors import InputError
from gpcforge.qp.problem import Signals
from gpcforge.spec.adjustable import Side


def checked_signal(letter: str, given: ArrayLike | None, size: int, *, gaps: int = 0) -> Floats:
    """The first ``gaps`` numbers may be NaN or ``None``."""
    wanted = _wanted(letter, size)
    values = np.atleast_1d(_numbers(given, wanted))
    if values.shape != (size,) or np.isinf(values).any() or np.isnan(values[gaps:]).any():
        raise InputError(f"{wanted}, not {values.tolist()}")
    return values


def checked_rest(signals: Signals, y: ArrayLike | None, *, gaps: int = 0) -> Floats:
    """With the spec's own limits."""
    measured = checked_signal("y", y, int(signals.sensed[: signals.first_limit].sum()), gaps=gaps)
    return signals.with_gaps(np.r_[measured, signals.y0[signals.first_limit :]])


def checked_sample(
    signals: Signals, y: ArrayLike | None, limits: Mapping[str, ArrayLike], sent: Floats | None
) -> Floats:
    """With no ``y``, the disturbances and input references stay as in the sample last ``sent``."""
    if y is None:
        if not signals.dropouts:
            wanted = _wanted("y", int(signals.sensed[: signals.first_limit].sum()))
            raise InputError(f"{wanted}, not None; to skip a measurement, build with estimator.dropouts")
        extras = slice(signals.outputs, signals.first_limit)
        if sent is None and signals.y0[extras].size:
            raise InputError(
                "no earlier y gave the other measurements; give them, after None for each output"
            )
        y = np.r_[np.full(len(signals.predicted), np.nan), [] if sent is None else sent[extras]]
    sample = checked_rest(signals, y, gaps=len(signals.predicted))
    if not isinstance(limits, Mapping):
        raise InputError(f'limits must be a dict such as {{"u": [-1, 1]}}, not {limits!r}')
    for kind, pairs in limits.items():
        for side, value in _sides(signals, kind, pairs).items():
            if side in signals.adjustable:
                sample[signals.adjustable[side]] = value
            elif np.isfinite(value):
                raise InputError(
                    f"limits: the build leaves {side.name} open; pass {np.inf * (side.end - 0.5)}"
                )
    return sample


def _sides(signals: Signals, kind: str, pairs: ArrayLike) -> dict[Side, float]:
    if not any(side.kind == kind for side in signals.adjustable):
        raise InputError(
            f"limits: {kind!r} is not in this build's limits.adjustable; add it, and build again"
        )
    count = signals.outputs if kind == "y" else signals.inputs
    wanted = f"limits: {kind} must be [low, high], or {count} such pair{'s' * (count != 1)}"
    values = _numbers(pairs, wanted)
    if values.shape not in ((2,), (count, 2)) or np.isnan(values).any():
        raise InputError(f"{wanted}, not {values.tolist()}")
    return {Side(kind, *place): value for place, value in np.ndenumerate(np.broadcast_to(values, (count, 2)))}


def _wanted(letter: str, size: int) -> str:
    return f"{letter} must be {size} finite number{'s' * (size != 1)}"


def _numbers(given: ArrayLike | None, wanted: str) -> Floats:
    try:
        return np.asarray(given, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{wanted}, not {given!r}") from error
