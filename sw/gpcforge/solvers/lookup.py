"""From a solver's name to its code."""

from importlib import import_module
from typing import Any

from gpcforge.errors import InputError
from gpcforge.solver_registry import SOLVERS, has_core
from gpcforge.solvers.protocol import SoftwareSolver, Solver


def solver_named(method: str) -> Solver[Any, Any]:
    solver = _imported(method)
    assert isinstance(solver, Solver), method
    return solver


def software_solver_named(method: str) -> SoftwareSolver:
    solver = _imported(method)
    assert isinstance(solver, SoftwareSolver), method
    return solver


def require_core(method: str, key: str) -> None:
    """``key`` says where the method was asked for."""
    if not has_core(method):
        raise InputError(
            f"{key}: {method} runs in floating point only, and has no hardware. Use --backend model with "
            "simulate or sweep, or choose a solver that has a core, such as auto."
        )


def _imported(method: str) -> object:
    module, name = SOLVERS[method].source.split(":")
    return getattr(import_module(f"gpcforge.solvers.{module}"), name)
