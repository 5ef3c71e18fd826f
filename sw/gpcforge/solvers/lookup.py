"""From a solver's name to its code."""

from importlib import import_module
from typing import Any

from gpcforge.errors import InputError
from gpcforge.fixed.engine import Engine
from gpcforge.solver_registry import SOLVERS, VARIANTS, has_core
from gpcforge.solvers.protocol import SoftwareSolver, Solver


def solver_named(method: str, variant: str | None = None) -> Solver[Any, Any]:
    solver = _imported(VARIANTS.get((method, variant or ""), SOLVERS[method].source))
    assert isinstance(solver, Solver), method
    return solver


def solver_of(engine: Engine) -> Solver[Any, Any]:
    return solver_named(engine.method, engine.variant)


def every_variant(method: str) -> list[Solver[Any, Any]]:
    return [solver_named(method), *(solver_named(*key) for key in VARIANTS if key[0] == method)]


def software_solver_named(method: str) -> SoftwareSolver:
    solver = _imported(SOLVERS[method].source)
    assert isinstance(solver, SoftwareSolver), method
    return solver


def require_core(method: str, key: str) -> None:
    """``key`` says where the method was asked for."""
    if not has_core(method):
        raise InputError(
            f"{key}: {method} runs in floating point only, and has no hardware. Use --backend model with "
            "simulate or sweep, or choose a solver that has a core, such as auto."
        )


def _imported(source: str) -> object:
    module, name = source.split(":")
    return getattr(import_module(f"gpcforge.solvers.{module}"), name)
