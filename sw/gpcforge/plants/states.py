"""Plants in the spec's own states, for the controllers and the scenarios that name them."""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from gpcforge.arrays import Floats, Ints
from gpcforge.plants.plant import Plant, model_plant, true_plant
from gpcforge.plants.statespace import sampled
from gpcforge.spec import Spec
from gpcforge.spec.model import PlantSpec
from gpcforge.spec.state_space import keeps_states, true_operating_state
from gpcforge.spec.values import per_channel


def state_model(spec: Spec) -> Plant:
    """If ``keeps_states``, the spec's states come first, then a line of past values for each column."""
    plant = model_plant(spec)
    return _in_own_states(spec, spec.plant, plant) if keeps_states(spec) else plant


def starting_plant(spec: Spec) -> tuple[Plant, Floats]:
    """The plant that the scenario runs, and its state at sample 0."""
    plant, table, initial = true_plant(spec), spec.scenario.plant or spec.plant, spec.scenario.initial_state
    if initial is None:
        return plant, np.zeros(len(plant.b))
    plant, rest = _in_own_states(spec, table, plant), true_operating_state(spec)
    return plant, np.pad(per_channel(initial, len(rest)) - rest, (0, len(plant.b) - len(rest)))


def line_lengths(spec: Spec, table: PlantSpec) -> Ints:
    """Each column's dead time, in whole samples."""
    return np.rint(spec.dead_times(table)[0]).astype(np.int64)


def _in_own_states(spec: Spec, table: PlantSpec, plant: Plant) -> Plant:
    a, b, c = table.matrices()
    states = len(a)
    if table.continuous:
        a, b = sampled(a * spec.sample_time, b * spec.sample_time)
    lags = line_lengths(spec, table)
    a = block_diag(a, *(np.eye(lag, k=-1) for lag in lags))
    drive = np.zeros((len(a), spec.columns))
    for column, (lag, end) in enumerate(zip(lags, states + np.cumsum(lags), strict=True)):
        if lag:
            drive[end - lag, column], a[:states, end - 1] = 1, b[:, column]
        else:
            drive[:states, column] = b[:, column]
    c = np.pad(c, ((0, 0), (0, len(a) - states)))
    return replace(plant, a=a, b=drive[:, : spec.inputs], c=c, e=drive[:, spec.inputs :])
