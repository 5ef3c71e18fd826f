"""Numba, for the loops that a proof runs millions of times. Where it has no wheel, they run as Python."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compiled at its first call, and kept for later runs. Threads run it side by side."""
    try:
        from numba import njit
    except ImportError:
        return function
    # Sums may be reordered, but infinities, which stand for open ends, must be kept.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
    try:
        return cast(Function, njit(cache=True, **options)(function))
    except RuntimeError:  # no folder can be written
        return cast(Function, njit(**options)(function))
