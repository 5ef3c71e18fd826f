"""Controllers. Each supplies a predictor, and all condense to the same ``ParametricQP``."""

from gpcforge.controllers.condensing import condense, precise_qp
from gpcforge.controllers.settling import model_warnings

__all__ = ["condense", "model_warnings", "precise_qp"]
