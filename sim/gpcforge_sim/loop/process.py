"""The true plant as the loop steps it: a spec's linear one, or any that a user writes in Python."""

import re
from typing import Any

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.errors import DesignError, InputError
from gpcforge.plants.states import starting_plant
from gpcforge.spec import ScenarioSignals, Spec
from gpcforge.spec.scripts import SCENARIO_SCRIPT, script_module, user_code
from gpcforge.spec.state_space import shows_limited_states, true_operating_state
from gpcforge.spec.values import per_channel

_TAKEN = re.compile(r"k|t|iterations|cycles|status|missing|(w|y|u|du|d|r)\d*(_low|_high)?")


class LinearProcess:
    """The spec's true plant, with the scenario's disturbances."""

    def __init__(self, spec: Spec, scenario: ScenarioSignals, late: float) -> None:
        named = shows_limited_states(spec)
        self._plant, self._state = starting_plant(spec, late, named=named)
        self._x0 = true_operating_state(spec) if named else None
        self._scenario = scenario
        self._d0 = per_channel(spec.plant.d0, spec.plant.measured)

    def measure(self, k: int) -> tuple[Floats, Floats]:
        """The outputs and the extra measurements."""
        return self._plant.y0 + self._plant.c @ self._state, self._scenario.extras[k]

    def states(self) -> Floats | None:
        """In absolute units, if they have limits."""
        return None if self._x0 is None else self._x0 + self._state[: len(self._x0)]

    def setpoint(self, w: Floats) -> Floats:
        return w

    def signals(self) -> dict[str, float]:
        return {}

    def advance(self, k: int, u: Floats) -> None:
        plant, scenario = self._plant, self._scenario
        measured = scenario.extras[k, : len(self._d0)] - self._d0
        self._state = plant.advance(self._state, u - plant.u0 + scenario.input_disturbance[k], measured)


class ScriptedProcess:
    """Calls a user's object, and checks all that it gives back."""

    def __init__(self, spec: Spec, scenario: ScenarioSignals, plant: Any, key: str, late: float) -> None:
        self._spec, self._scenario, self._plant, self._key = spec, scenario, plant, key
        self._late, self._last = (
            late + spec.controller.computation_delay,
            per_channel(spec.plant.u0, spec.inputs),
        )
        self._names: list[str] | None = None
        if not all(callable(getattr(plant, name, None)) for name in ("measure", "advance")):
            raise InputError(
                f"{spec.source}: {key}: a plant needs the methods measure() and advance(u); add them"
            )
        if hasattr(plant, "setpoint") and spec.controller.preview:
            raise InputError(
                f"{spec.source}: {key}: setpoint(w) cannot be previewed; remove controller.preview"
            )

    def measure(self, k: int) -> tuple[Floats, Floats]:
        outputs, measured = self._spec.outputs, self._spec.plant.measured
        values = self._numbers("measure", outputs + measured)
        return values[:outputs], np.r_[values[outputs:], self._scenario.extras[k, measured:]]

    def states(self) -> None:
        """A user's plant does not show them."""

    def setpoint(self, w: Floats) -> Floats:
        return self._numbers("setpoint", len(w), w.copy()) if hasattr(self._plant, "setpoint") else w

    def signals(self) -> dict[str, float]:
        if not hasattr(self._plant, "signals"):
            return {}
        with user_code(self._spec.source, self._key, "signals()"):
            signals = {name: float(value) for name, value in self._plant.signals().items()}
        if self._names is None:
            self._names = [
                name for name in signals if str(name).isidentifier() and not _TAKEN.fullmatch(name)
            ]
        if list(signals) != self._names:
            raise self._fault(
                "signals() must always give the same names, each a word that the trace does not use"
            )
        return signals

    def advance(self, k: int, u: Floats) -> None:
        """The object knows only whole samples, so it gets the input's mean over this one."""
        last, self._last = self._last, u + self._scenario.input_disturbance[k]
        with user_code(self._spec.source, self._key, "advance(u)"):
            self._plant.advance(self._late * last + (1 - self._late) * self._last)

    def _numbers(self, method: str, count: int, *arguments: Floats) -> Floats:
        with user_code(self._spec.source, self._key, f"{method}()"):
            values = np.array(getattr(self._plant, method)(*arguments), dtype=float).ravel()
        if len(values) != count or not np.isfinite(values).all():
            raise self._fault(f"{method}() must give {count} finite numbers, not {values[:20].tolist()}")
        return values

    def _fault(self, problem: str) -> DesignError:
        return DesignError(f"{self._spec.source}: {self._key}: {problem}")


Process = LinearProcess | ScriptedProcess


def true_process(
    spec: Spec, scenario: ScenarioSignals, plant: object | None, *, late: float, run_script: bool
) -> Process:
    """Its inputs change ``late`` into each sample."""
    if plant is not None:
        return ScriptedProcess(spec, scenario, plant, "plant", late)
    if spec.scenario.code is None:
        return LinearProcess(spec, scenario, late)
    key = SCENARIO_SCRIPT
    make = getattr(script_module(spec.source, key, spec.scenario.code, leave=run_script), "plant", None)
    if not callable(make):
        raise InputError(
            f"{spec.source}: {key}: the script defines no plant; add a function or class plant(spec)"
        )
    with user_code(spec.source, key, "plant(spec)"):
        plant = make(spec)
    return ScriptedProcess(spec, scenario, plant, key, late)
