"""Numba, for the loops that run millions of times. Where it has no wheel, they run as Python."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from gpcforge.cache import cache_folder, code_digest

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compiled at its first call, and kept for later runs. Threads run it side by side."""
    try:
        from numba import config, njit
    except ImportError:
        return function
    # Sums may be reordered, but infinities, which stand for open ends, must be kept.
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
    # Numba alone would keep the code until this function's own file changes, and miss a change in a callee.
    settings = cast(Any, config)
    usual, settings.CACHE_DIR = settings.CACHE_DIR, str(cache_folder("compiled") / code_digest())
    try:
        return cast(Function, njit(cache=True, **options)(function))
    finally:
        settings.CACHE_DIR = usual
