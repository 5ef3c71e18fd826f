"""Plants in the spec's own states, for the controllers and the scenarios that name them."""

from dataclasses import replace

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.plants.lines import with_input_lines
from gpcforge.plants.plant import Plant, model_plant, true_plant
from gpcforge.spec import Spec
from gpcforge.spec.messages import refusal
from gpcforge.spec.model import PlantSpec
from gpcforge.spec.state_space import keeps_states, start_problems, true_operating_state
from gpcforge.spec.values import per_channel


def state_model(spec: Spec) -> Plant:
    """If ``keeps_states``, the spec's states come first, then a line of past values for each column."""
    plant = model_plant(spec)
    return _in_own_states(spec, spec.plant, plant) if keeps_states(spec) else plant


def starting_plant(spec: Spec, late: float = 0, *, named: bool = False) -> tuple[Plant, Floats]:
    """The plant that the scenario runs, and its state at sample 0: ``initial_state``, or else its ``x0``.

    With ``named``, the spec's own states come first even if it starts at rest. ``late`` is ``true_plant``'s.
    """
    plant, table, initial = (
        true_plant(spec, late),
        spec.scenario.plant or spec.plant,
        spec.scenario.initial_state,
    )
    if initial is None and table.c is not None and table.x0 not in (None, spec.plant.x0):
        initial = table.x0
        # Only now, since a stored spec with such a key must still open.
        for key, problem in start_problems(spec, "scenario.plant.x0", initial):
            raise refusal(spec.source, key, problem)
    if named or initial is not None:
        plant = _in_own_states(spec, table, plant, late)
    if initial is None:
        return plant, np.zeros(len(plant.b))
    rest = true_operating_state(spec)
    return plant, np.pad(per_channel(initial, len(rest)) - rest, (0, len(plant.b) - len(rest)))


def _in_own_states(spec: Spec, table: PlantSpec, plant: Plant, late: float = 0) -> Plant:
    a, b, c = table.matrices()
    unit = spec.sample_time if table.continuous else 1.0
    a, drive, c = with_input_lines(spec, table, a * unit, b * unit, c, late)
    return replace(plant, a=a, b=drive[:, : spec.inputs], c=c, e=drive[:, spec.inputs :])
