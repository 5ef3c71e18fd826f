"""A plant in Python: a script's names or an object's attributes, checked, with their derivatives."""

import reprlib
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.errors import InputError
from gpcforge.planning.spec import PlanSpec
from gpcforge.spec.messages import refusal
from gpcforge.spec.scripts import user_code

_COSTS = ("running_cost", "terminal_cost", "measurement_cost")
_STEP = 6e-6  # the cube root of a double's precision suits a central difference


class UserPlant:
    """A user's own plant object, with each call checked.

    ``key`` names it in messages.
    """

    def __init__(self, spec: PlanSpec, plant: object, key: str) -> None:
        self._source, self._key = spec.source, key
        with self.guard("reading the plant"):
            names = ("dynamics", "jacobians", "outputs", *_COSTS)
            self._functions = {name: it for name in names if (it := getattr(plant, name, None)) is not None}
            initial, times = getattr(plant, "initial_state", None), getattr(plant, "measurement_times", ())
        for name, function in self._functions.items():
            if not callable(function):
                raise self.refusal(f"{name} is not a function; make it one, or rename it")
        if not self.has("dynamics"):
            raise self.refusal("dynamics is missing; define dynamics(t, x, u), which returns dx/dt")
        if not any(map(self.has, _COSTS)):
            raise self.refusal("there is no cost; define running_cost(t, x, u) or terminal_cost(x)")
        initial = initial if spec.initial_state is None else spec.initial_state
        self.initial_state = self._numbers(initial, "initial_state")
        self.measurement_times = self._numbers(times, "measurement_times")
        if not len(self.initial_state):
            raise self.refusal("initial_state is empty; give it a number for each state")
        if self.has("measurement_cost") != bool(len(self.measurement_times)):
            raise self.refusal("measurement_times and measurement_cost(index, x) go together; define both")
        if np.any((self.measurement_times < 0) | (self.measurement_times > spec.duration * (1 + 1e-9))):
            raise self.refusal(f"measurement_times must lie from 0 to {spec.duration:g}; lengthen duration")
        self.measurement_times = np.minimum(self.measurement_times, spec.duration)

    def has(self, name: str) -> bool:
        return name in self._functions

    def call(self, name: str, size: int | None, *arguments: Any) -> Floats:
        """A function's ``size`` numbers. They are NaN if it overflows, since the integration is lost then."""
        try:
            result = self._functions[name](*arguments)
        except OverflowError:
            return np.full(size or 1, np.nan)
        except (Exception, SystemExit):
            with self.guard(name):
                raise
        if name == "jacobians":
            with suppress(TypeError, ValueError):
                result = np.concatenate([np.ravel(matrix) for matrix in result])
        try:
            numbers = np.array(result)
            if numbers.dtype.kind in "fiub" and numbers.size == (size or numbers.size or 1):
                return numbers.ravel()
        except (TypeError, ValueError):
            pass
        wanted = {"dynamics": f"{size} numbers, one for each state", "jacobians": "df/dx and df/du"}
        fix = wanted.get(name, "one number" if size == 1 else "the same number of real numbers each time")
        raise self.refusal(f"{name} returned {reprlib.repr(result)}; return {fix}")

    def guard(self, what: str) -> AbstractContextManager[None]:
        return user_code(self._source, self._key, what)

    def refusal(self, problem: str) -> InputError:
        return refusal(self._source, self._key, problem)

    def _numbers(self, given: Any, name: str) -> Floats:
        with suppress(TypeError, ValueError):
            if np.isfinite(numbers := np.array(given, dtype=float, ndmin=1)).all() and numbers.ndim == 1:
                return numbers
        found = "missing" if given is None else reprlib.repr(given)
        raise self.refusal(f"{name} is {found}; define it as a list of finite numbers")


def differences(function: Callable[[Floats], Floats], point: Floats, sizes: Floats) -> Floats:
    """The Jacobian by central differences. ``sizes`` are the variables' largest along the run."""
    steps = _STEP * np.maximum(np.abs(point), np.where(sizes > 0, sizes / 100, 1))
    shifts = np.diag(steps)
    with suppress(Exception):
        rises = np.array([function(point + shift) - function(point - shift) for shift in shifts])
        if np.isfinite(rises).all():
            return rises.T / (2 * steps)
    # The point lies on the edge of the function's domain, as an empty tank does for a square root.
    middle = function(point.copy())

    def inward(shift: Floats) -> Floats:
        with suppress(Exception):
            if np.isfinite(rise := function(point + shift) - middle).all():
                return rise
        return middle - function(point - shift)

    return np.array([inward(shift) for shift in shifts]).T / steps
