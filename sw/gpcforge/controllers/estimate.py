"""What a state-space controller knows of its plant's state, and how it knows without a filter."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.plants import Plant
from gpcforge.qp.problem import Signals

_DEPENDENT = 1e-12  # outputs that differ by less than this share measure the same thing


@dataclass(frozen=True)
class StateEstimate:
    """A linear estimate of the state. Matrices named ``by_`` give something from ``[memory, measurements]``.

    Members
    -------
    a, b, c : the model.
    by_state : the estimate of ``x``, with this sample's measurement in it. Once the loop has
        settled, a measured state's equals its measurement.
    by_bias, by_offset : what the disturbances, measured or estimated, add to the next ``x``, and to ``y``.
    by_input : ``u(k-1)``, which ends the memory.
    update, rest, channel : as in ``OutputPredictor``.
    filtered : whether a filter makes it, and not the sample alone.
    """

    a: Floats
    b: Floats
    c: Floats
    by_state: Floats
    by_bias: Floats
    by_offset: Floats
    by_input: Floats
    update: Floats
    rest: Floats
    channel: Ints
    filtered: bool = True


def readings(c: Floats, y_span: Floats) -> Floats:
    """Rows ``m`` with ``m y = x`` for each state that the outputs give; zero for the others."""
    sight = c / y_span[:, None]
    sizes = np.where(c.any(axis=0), np.abs(sight).max(axis=0), 1)
    sight = sight / sizes
    rows = np.linalg.pinv(sight, rcond=_DEPENDENT)
    rows[np.abs(rows @ sight - np.eye(len(rows))).max(axis=1) > np.sqrt(_DEPENDENT)] = 0
    # A state's own sensors count before any that mix it with others.
    alone = sight * (np.count_nonzero(c, axis=1) == 1)[:, None]
    for state in np.flatnonzero(alone.any(axis=0)):
        rows[state] = alone[:, state] / (alone[:, state] @ alone[:, state])
    return rows / sizes[:, None] / y_span


def direct_estimate(plant: Plant, signals: Signals, lags: Ints) -> StateEstimate | None:
    """The state as the outputs give it; none unless they give all of it.

    The plant's last states are a line of ``lags`` past values for each column. Those are remembered.
    """
    a, outputs, inputs, measured = np.asarray(plant.a), signals.outputs, signals.inputs, signals.measurements
    lines, own = int(lags.sum()), len(a) - int(lags.sum())
    sensed = signals.sensed[:outputs]
    rows = readings(plant.c[sensed, :own], np.ptp(signals.w_range, axis=1)[sensed])
    if not rows.any(axis=1).all():
        return None
    known = np.eye(lines + inputs + measured)
    past, by_input, y, extras = np.split(known, np.cumsum([lines, inputs, outputs]))
    by_state, by_bias = np.vstack([rows @ y[sensed], past]), plant.e @ extras[: plant.e.shape[1]]
    following = (a @ by_state + plant.b @ by_input + by_bias)[own:]
    columns = np.r_[measured + np.arange(inputs), outputs + np.arange(plant.e.shape[1])]
    channel = np.r_[np.repeat(columns, lags), columns[:inputs]]
    return StateEstimate(
        a,
        plant.b,
        plant.c,
        by_state,
        by_bias,
        by_offset=np.zeros_like(y),
        by_input=by_input,
        update=np.block([[following, plant.b[own:]], [by_input, np.eye(inputs)]]),
        rest=np.eye(measured + inputs)[channel],
        channel=channel,
        filtered=False,
    )
