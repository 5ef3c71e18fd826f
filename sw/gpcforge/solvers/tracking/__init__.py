"""MPC for tracking at long horizons, in floating point. States stay variables, so the matrices are banded."""

from gpcforge.solvers.tracking.admm import BandedADMM, PlainADMM
from gpcforge.solvers.tracking.extended import ExtendedADMM
from gpcforge.solvers.tracking.problem import Plan, TrackingProblem

__all__ = ["BandedADMM", "ExtendedADMM", "PlainADMM", "Plan", "TrackingProblem"]
