"""Plants in the spec's own states, for the controllers and the scenarios that name them."""

from dataclasses import replace

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.plants.lines import with_input_lines
from gpcforge.plants.plant import Plant, model_plant, true_plant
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


def _in_own_states(spec: Spec, table: PlantSpec, plant: Plant) -> Plant:
    a, b, c = table.matrices()
    unit = spec.sample_time if table.continuous else 1.0
    a, drive, c = with_input_lines(spec, table, a * unit, b * unit, c)
    return replace(plant, a=a, b=drive[:, : spec.inputs], c=c, e=drive[:, spec.inputs :])
