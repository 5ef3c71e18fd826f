"""The model for the state-space controllers, which keeps the spec's own states where it can."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from gpcforge.plants.plant import Plant, model_plant
from gpcforge.plants.statespace import sampled
from gpcforge.spec import Spec
from gpcforge.spec.state_space import keeps_states


def state_model(spec: Spec) -> Plant:
    """If ``keeps_states``, the spec's states come first, then a line of past values for each column."""
    plant = model_plant(spec)
    if not keeps_states(spec):
        return plant
    a, b, c = (np.array(matrix) for matrix in (spec.plant.a, spec.plant.b, spec.plant.c))
    states = len(a)
    if spec.plant.continuous:
        a, b = sampled(a * spec.sample_time, b * spec.sample_time)
    lags = np.rint(spec.dead_times(spec.plant)[0]).astype(int)
    a = block_diag(a, *(np.eye(lag, k=-1) for lag in lags))
    drive = np.zeros((len(a), spec.columns))
    for column, (lag, end) in enumerate(zip(lags, states + np.cumsum(lags), strict=True)):
        if lag:
            drive[end - lag, column], a[:states, end - 1] = 1, b[:, column]
        else:
            drive[:states, column] = b[:, column]
    c = np.pad(c, ((0, 0), (0, len(a) - states)))
    return replace(plant, a=a, b=drive[:, : spec.inputs], c=c, e=drive[:, spec.inputs :])
