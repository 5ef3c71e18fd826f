"""A plant's unit step responses, as ``[output, input, sample]`` from one sample after the step."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.plants.polynomials import OutputModel, output_models
from gpcforge.spec import Spec
from gpcforge.spec.model import PlantSpec


def step_responses(spec: Spec, samples: int) -> Floats:
    """The model's responses."""
    if spec.plant.kind == "step":
        return measured_responses(spec, spec.plant, samples)
    return np.array([output_step_response(model, samples).T for model in output_models(spec, spec.plant)])


def output_step_response(model: OutputModel, samples: int) -> Floats:
    """One output's responses, as ``[sample, input]``."""
    pulses = np.column_stack([np.pad(num, (0, samples))[1 : samples + 1] for num in model.nums])
    for step in range(samples):
        lags = min(step, len(model.den) - 1)
        pulses[step] -= model.den[lags:0:-1] @ pulses[step - lags : step]
    return np.cumsum(pulses, axis=0)


def measured_length(spec: Spec, plant: PlantSpec) -> int:
    """The samples until the last measured value, dead time included."""
    return np.shape(plant.response or ())[-1] + int(spec.dead_times(plant).max())


def measured_responses(spec: Spec, plant: PlantSpec, samples: int) -> Floats:
    """Zero during the dead time, then the measured values, of which the last holds for ever."""
    measured = np.pad(np.array(plant.response), ((0, 0), (0, 0), (1, 0)))
    elapsed = np.arange(1, samples + 1) - spec.dead_times(plant).astype(int)[:, :, None]
    return np.take_along_axis(measured, np.clip(elapsed, 0, measured.shape[2] - 1), axis=2)
