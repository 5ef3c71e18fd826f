"""The checks on the keys that only the state-space controllers have."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.spec.counts import Problems, count_problems
from gpcforge.spec.model import PlantSpec, Spec
from gpcforge.spec.norms import state_polygon_sides
from gpcforge.spec.values import Vector, per_channel, per_channel_pairs

BOTH, TRACKING = ("mpc", "mpct"), ("mpct",)
_PRINTED = 1e-6  # what a matrix loses by being printed and typed in
_ROUNDED = 0.01  # and what an operating point does
# The controllers that have each key, and what it is listed by.
_KEYS = {
    "controller.input_weight": (BOTH, "input"),
    "controller.input_reference": (("mpc",), None),
    "controller.state_weight": (BOTH, "state"),
    "controller.terminal_weight": (("mpc",), None),
    "controller.offset_weight": (TRACKING, "output"),
    "controller.input_offset_weight": (TRACKING, "input"),
    "controller.state_margin": (TRACKING, "state"),
    "controller.input_margin": (TRACKING, "input"),
    "estimator.disturbance": (BOTH, None),
    "estimator.measurement_noise": (BOTH, "output"),
    "estimator.input_noise": (BOTH, "input"),
    "estimator.drift": (BOTH, "output"),
    "plant.x0": (BOTH, "state"),
    "plant.unmeasured_outputs": (("mpc",), None),
    "limits.x": (BOTH, "state"),
    "limits.x_penalty": (BOTH, None),
}


def keeps_states(spec: Spec, plant: PlantSpec | None = None) -> bool:
    """Whether the model, or ``plant``, is its own matrices behind a line of past values for each column."""
    plant = plant or spec.plant
    delays = spec.dead_times(plant)
    return plant.kind == "ss" and bool(np.allclose(delays, np.rint(delays[0]), rtol=1e-12, atol=0))


def operating_state(plant: PlantSpec) -> Floats:
    """``x0``. Where the outputs are the states, ``y0`` says the same."""
    return per_channel(plant.y0 if plant.x0 is None and plant.c is None else plant.x0, len(plant.a or ()))


def true_operating_state(spec: Spec) -> Floats:
    """Where the true plant's states rest. Its ``x0`` says so only if it has an operating point of its own."""
    model, true = spec.plant, spec.scenario.plant or spec.plant

    def own(key: str, count: int) -> bool:
        given = getattr(true, key)
        return given is not None and bool(
            np.any(per_channel(given, count) != per_channel(getattr(model, key), count))
        )

    if (true.c is None and true.y0 is not None) or own("y0", spec.outputs) or own("u0", spec.inputs):
        return operating_state(true if true.x0 is not None or true.c is None or not _alike(spec) else model)
    if _alike(spec):
        return operating_state(model)
    # The model cannot say where other states rest, but an ``x0`` that gives the model's ``y0`` can.
    state, y0 = operating_state(true), per_channel(model.y0, spec.outputs)
    return state if y0.any() and np.allclose(true.matrices()[2] @ state, y0, rtol=_ROUNDED) else 0 * state


def shows_limited_states(spec: Spec) -> bool:
    """Whether states have limits, and the true plant has the model's states to hold against them."""
    limits, true = spec.limits, spec.scenario.plant or spec.plant
    limited = limits.x or any(it.states for it in limits.norm) or any(it.x for it in limits.linear or ())
    return bool(limited) and keeps_states(spec, true) and _alike(spec)


def _alike(spec: Spec) -> bool:
    return len((spec.scenario.plant or spec.plant).a or ()) == len(spec.plant.a or ())


def initial_state_problems(spec: Spec) -> Problems:
    key, scenario = "scenario.initial_state", spec.scenario
    if scenario.initial_state is None:
        return
    if scenario.code is not None:
        yield key, "a scripted plant sets its own state; remove this key"
    yield from start_problems(spec, key, scenario.initial_state)


def start_problems(spec: Spec, key: str, state: float | Vector) -> Problems:
    """Of starting the true plant at ``state``."""
    true = spec.scenario.plant or spec.plant
    if not keeps_states(spec, true):
        yield key, f"the true plant's states have no names; {OWN_STATES}"
    yield from count_problems(key, state, len(true.a or ()), "state")
    if spec.scenario.plant is not None:
        yield from count_problems("scenario.plant.x0", true.x0, len(true.a or ()), "state")


def _unmeasured(spec: Spec) -> Problems:
    key, numbers = "plant.unmeasured_outputs", spec.plant.unmeasured_outputs or ()
    if max(numbers, default=0) > spec.outputs:
        yield key, f"there is no output {max(numbers)}, as the plant has {spec.outputs}; count them from 1"
    if len(set(numbers)) == spec.outputs:
        yield key, "that leaves no output to measure; remove one from the list"
    if spec.scenario.plant and spec.scenario.plant.unmeasured_outputs not in (None, numbers):
        yield f"scenario.{key}", "the sensors are the model's; remove this key here"


def _terminal_matrix(spec: Spec, weight: Floats) -> Problems:
    key, states = "controller.terminal_weight", len(spec.plant.a or ())
    if not keeps_states(spec):
        yield key, f'states have no names here; write "lqr", or {OWN_STATES}'
    if weight.shape != (states, states):
        yield key, "the matrix is {} by {}; make it {states} by {states}".format(*weight.shape, states=states)
    # Judged with a unit diagonal, so that the states' units do not matter.
    units = np.sqrt(np.where(np.diag(weight) > 0, np.diag(weight), np.abs(weight).max() or 1))
    scaled = weight / np.outer(units, units)
    if np.abs(scaled - scaled.T).max() > _PRINTED:
        yield key, "the matrix is not symmetric; give both triangles"
    if np.linalg.eigvalsh(scaled + scaled.T)[0] < -_PRINTED or np.any(np.diag(weight) < 0):
        yield key, "the matrix is not positive semidefinite, so it would reward an error; give one that is"


def state_rows(spec: Spec) -> int:
    limited = np.isfinite(per_channel_pairs(spec.limits.x, len(spec.plant.a or ()))).any(axis=1).sum()
    return int(np.max(spec.controller.prediction_horizon) * (limited + len(state_polygon_sides(spec)[0])))


def state_space_problems(spec: Spec) -> Problems:
    kind, states = spec.controller.kind, len(spec.plant.a or ())
    counts = {"input": spec.inputs, "output": spec.outputs, "state": states}
    circles = {f"limits.norm[{n}].states": it.states for n, it in enumerate(spec.limits.norm, 1) if it.states}
    for key, (kinds, channel) in (_KEYS | dict.fromkeys(circles, (BOTH, None))).items():
        table, _, name = key.partition(".")
        value = circles.get(key) or getattr(getattr(spec, table), name, None)
        if value is None:
            continue
        if kind not in kinds:
            yield key, f'this key belongs to controller.kind = "{kinds[0]}"; remove it or change the kind'
        if (channel == "state" or key in circles) and not keeps_states(spec):
            yield key, f"states have no names here; {OWN_STATES}"
        if key in circles and max(value) > states:
            yield key, f"there is no state {max(value)}, as the plant has {states}; name two of its states"
        if channel:
            yield from count_problems(key, value, counts[channel], channel, levels=1 + (key == "limits.x"))
    if spec.limits.x_penalty is not None and spec.limits.x is None and not circles:
        yield "limits.x_penalty", "there is no state limit to soften; add limits.x, or remove this key"
    if spec.controller.input_reference and not np.any(spec.controller.input_weight):
        yield "controller.input_reference", "no input has a weight; add input_weight, or remove this key"
    yield from _unmeasured(spec)
    if isinstance(spec.controller.terminal_weight, tuple):
        yield from _terminal_matrix(spec, np.array(spec.controller.terminal_weight))
    if kind == "mpct":
        yield from _tracking(spec)


OWN_STATES = 'give the plant as kind = "ss", with one dead time of whole samples for each column'


def _tracking(spec: Spec) -> Problems:
    controller = spec.controller
    if not keeps_states(spec):
        yield "controller.kind", f"MPCT ends its plan in a steady state; {OWN_STATES}"
    horizon = np.max(controller.prediction_horizon)
    for key in ("prediction_horizon", "control_horizon"):
        if np.any(np.array(getattr(controller, key)) != horizon):
            yield f"controller.{key}", f"MPCT has one horizon for every channel; write {horizon}"
    if np.any(np.array(controller.prediction_start) != 1) or controller.preview:
        key = "preview" if controller.preview else "prediction_start"
        yield f"controller.{key}", "MPCT heads for one steady state from the first sample on; remove this key"
    for key, limit, count in (
        ("state_margin", spec.limits.x, len(spec.plant.a or ())),
        ("input_margin", spec.limits.u, spec.inputs),
    ):
        if np.any(
            2 * per_channel(getattr(controller, key), count) > np.diff(per_channel_pairs(limit, count))[:, 0]
        ):
            yield f"controller.{key}", "the margins leave no room between the limits; lower them"
