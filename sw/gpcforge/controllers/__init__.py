"""Controllers. Each supplies a predictor, and all condense to the same ``ParametricQP``."""

from gpcforge.controllers.condensing import condense

__all__ = ["condense"]
