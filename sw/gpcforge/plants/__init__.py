"""Plants: from a spec's transfer functions, state space or step response to sampled models."""

from gpcforge.plants.plant import Plant, model_plant, true_plant
from gpcforge.plants.polynomials import OutputModel, output_models
from gpcforge.plants.responses import measured_length, output_step_response, step_responses

__all__ = [
    "OutputModel",
    "Plant",
    "measured_length",
    "model_plant",
    "output_models",
    "output_step_response",
    "step_responses",
    "true_plant",
]
