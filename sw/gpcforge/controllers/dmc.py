"""Recursive DMC's predictor. Its memory holds each output's open-loop predictions, from this sample on.

What the first prediction misses of the measurement is taken for a disturbance that will last. So only the
predictions' differences matter, and a move adds to each its step response *less the final value*. The last
prediction then never changes, and whatever was rounded leaves the memory within a model horizon.
"""

import numpy as np
from scipy.sparse import csr_array, hstack

from gpcforge.controllers.predictor import OutputPredictor
from gpcforge.controllers.settling import model_horizons, require_stable
from gpcforge.plants import step_responses
from gpcforge.spec import Spec
from gpcforge.spec.values import per_channel


def dmc_predictor(spec: Spec) -> OutputPredictor:
    require_stable(spec)
    lengths = model_horizons(spec)
    horizons = per_channel(spec.controller.prediction_horizon, spec.outputs).astype(int)
    responses = [
        response.T[:length]
        for response, length in zip(step_responses(spec, lengths.max()), lengths, strict=True)
    ]
    size, ends = int(lengths.sum()), np.cumsum(lengths)
    channel = np.repeat(np.arange(spec.outputs), lengths)
    entries, ones = np.arange(size), np.ones(size)
    # The plant has settled by the last entry, so the shift repeats it.
    following = np.minimum(entries + 1, ends[channel] - 1)

    free_response = []
    for output, (first, horizon) in enumerate(zip(ends - lengths, horizons, strict=True)):
        rows = np.zeros((horizon, size + spec.outputs))
        rows[np.arange(horizon), following[first : first + horizon]] = 1
        rows[:, first] -= 1
        rows[:, size + output] = 1
        free_response.append(rows)

    shift = csr_array((ones, (entries, following)), shape=(size, size + spec.outputs))
    # A loadable build has a place for each entry that is stored, so the zeros of a settled response are too.
    live = np.nonzero(np.array([response.any(axis=0) for response in responses])[channel])
    unsettled = np.vstack([response - response[-1] for response in responses])
    return OutputPredictor(
        steps=[response[:horizon] for response, horizon in zip(responses, horizons, strict=True)],
        free_response=free_response,
        update=csr_array(hstack([shift, csr_array((unsettled[live], live), shape=unsettled.shape)])),
        rest=csr_array((ones, (entries, channel)), shape=(size, spec.outputs + spec.columns)),
        channel=channel,
    )
