"""Solvers that run in floating point only. They have a place in the loop, but no core."""

from gpcforge.errors import InputError

CONDENSED_METHODS = ("barrier", "pfqp")
TRACKING_METHODS = ("sparse-admm", "banded-admm", "eadmm")
FLOATING_METHODS = (*CONDENSED_METHODS, *TRACKING_METHODS)


def refuse_in_hardware(method: str, key: str) -> None:
    """``key`` says where the method was asked for."""
    if method in FLOATING_METHODS:
        raise InputError(
            f"{key}: {method} runs in floating point only, and has no hardware. Use --backend model with "
            "simulate or sweep, or choose a solver that has a core, such as auto."
        )
