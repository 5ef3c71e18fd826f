"""Plants: from a spec's transfer functions or state space to sampled models."""

from gpcforge.plants.plant import Plant, model_plant, true_plant
from gpcforge.plants.polynomials import OutputModel, output_models

__all__ = ["OutputModel", "Plant", "model_plant", "output_models", "true_plant"]
