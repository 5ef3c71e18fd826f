"""MPC for tracking at long horizons, in floating point. States stay variables, so the matrices are banded."""

from gpcforge.solvers.software.tracking.admm import BandedADMM, PlainADMM
from gpcforge.solvers.software.tracking.extended import ExtendedADMM
from gpcforge.solvers.software.tracking.problem import TrackingPlan, TrackingProblem

__all__ = ["BandedADMM", "ExtendedADMM", "PlainADMM", "TrackingPlan", "TrackingProblem"]
