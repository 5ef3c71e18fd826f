"""Checks that span several keys. Each yields ``(key, problem)``; the caller stops at the first."""

import numpy as np

from gpcforge.spec.adjustable import adjustable_problems
from gpcforge.spec.counts import Problems, count_problems
from gpcforge.spec.extras import extra_problems
from gpcforge.spec.io import io_problems
from gpcforge.spec.labels import label_problems
from gpcforge.spec.linear_checks import linear_problems, room_problems
from gpcforge.spec.model import Spec
from gpcforge.spec.moves import move_counts, move_problems, moves_key
from gpcforge.spec.norms import norm_problems
from gpcforge.spec.plant_checks import plant_problems
from gpcforge.spec.sizes import size_problems
from gpcforge.spec.state_space import initial_state_problems, state_space_problems
from gpcforge.spec.trajectory import trajectory_problems
from gpcforge.spec.values import MAX_ORDER, per_channel, per_channel_pairs, polynomial_at
from gpcforge.spec.variant import variant_problems

MAX_MOVES = 1000
MAX_PREDICTIONS = 4000
MAX_ENTRIES = 2500


def problems(spec: Spec) -> Problems:
    """What is wrong with ``spec``. Each check relies on those before it having passed."""
    yield from plant_problems("plant", spec.plant, spec.sample_time)
    yield from extra_problems(spec)
    yield from _channel_counts(spec)
    yield from label_problems(spec)
    yield from _horizons(spec)
    yield from _noise_filters(spec)
    yield from _controller_kind(spec)
    yield from state_space_problems(spec)
    yield from _limits(spec)
    yield from adjustable_problems(spec)
    yield from linear_problems(spec)
    yield from norm_problems(spec)
    yield from room_problems(spec)
    yield from _scenario(spec)
    yield from initial_state_problems(spec)
    yield from trajectory_problems(spec)
    yield from variant_problems(spec)
    yield from io_problems(spec)
    yield from size_problems(spec)


def _channel_counts(spec: Spec) -> Problems:
    counts = {"output": spec.outputs, "input": spec.inputs}
    for table, key, channel, levels in (
        ("plant", "u0", "input", 1),
        ("controller", "prediction_start", "output", 1),
        ("controller", "prediction_horizon", "output", 1),
        ("controller", "control_horizon", "input", 1),
        ("controller", "model_horizon", "output", 1),
        ("controller", "output_weight", "output", 1),
        ("controller", "move_weight", "input", 1),
        ("controller", "noise_filter", "output", 2),
        ("limits", "du", "input", 2),
        ("limits", "u", "input", 2),
        ("limits", "y", "output", 2),
        ("limits", "y_penalty", "output", 1),
        ("ranges", "y", "output", 2),
        ("ranges", "u", "input", 2),
        ("solver", "tolerance", "input", 1),
        ("scenario", "noise", "output", 1),
    ):
        value = getattr(getattr(spec, table), key)
        yield from count_problems(f"{table}.{key}", value, counts[channel], channel, levels=levels)


def _horizons(spec: Spec) -> Problems:
    starts = per_channel(spec.controller.prediction_start, spec.outputs)
    ends = per_channel(spec.controller.prediction_horizon, spec.outputs)
    moves = move_counts(spec)
    for start, end in zip(starts, ends, strict=True):
        if start > end:
            yield "controller.prediction_start", f"{start:g} is past prediction_horizon; use at most {end:g}"
    yield from move_problems(spec)
    if moves.sum() > MAX_MOVES:
        yield moves_key(spec), f"that is {moves.sum():g} moves in all; use at most {MAX_MOVES}"
    if ends.sum() > MAX_PREDICTIONS:
        yield (
            "controller.prediction_horizon",
            f"that is {ends.sum():g} predictions in all; use at most {MAX_PREDICTIONS}",
        )
    weighs_states = spec.controller.kind == "mpc" and np.any(spec.controller.state_weight)
    if not (np.any(spec.controller.output_weight) or weighs_states):
        yield "controller.output_weight", "every weight is zero; make at least one positive"


def _noise_filters(spec: Spec) -> Problems:
    key = "controller.noise_filter"
    for output in range(spec.outputs):
        polynomial = polynomial_at(spec.controller.noise_filter, output)
        if len(polynomial) > MAX_ORDER + 1:
            yield key, f"the order is over {MAX_ORDER}; reduce it"
        if abs(polynomial[0]) <= 1e-40 * np.abs(polynomial).max():
            yield key, "the first coefficient is zero; start with 1, as in [1, -0.8]"
        radius = np.abs(np.roots(polynomial)).max(initial=0)
        if radius > 1 - 1e-9:
            yield (
                key,
                f"the filter is unstable, with a root of magnitude {radius:.4g}; "
                "put every root inside the unit circle, as in [1, -0.8]",
            )


def _controller_kind(spec: Spec) -> Problems:
    controller, key = spec.controller, "controller.model_horizon"
    filtered = any(polynomial_at(controller.noise_filter, output)[1:].any() for output in range(spec.outputs))
    if filtered and controller.kind != "gpc":
        yield "controller.noise_filter", 'this key belongs to kind = "gpc"; remove it or change the kind'
    if controller.kind != "dmc":
        if spec.plant.kind == "step":
            yield (
                "controller.kind",
                f'{controller.kind.upper()} needs a model, not a step response; use kind = "dmc"',
            )
        if controller.model_horizon is not None:
            yield key, 'this key belongs to kind = "dmc"; remove it or change the kind'
        return
    if controller.model_horizon is None:
        if spec.plant.kind != "step":
            yield key, "this key is missing; add it, as the samples that the plant takes to settle"
        return
    ends = per_channel(controller.prediction_horizon, spec.outputs)
    for length, end in zip(per_channel(controller.model_horizon, spec.outputs), ends, strict=True):
        if length < end:
            yield key, f"{length:g} is shorter than prediction_horizon; use at least {end:g}"


def _limits(spec: Spec) -> Problems:
    if spec.limits.y_penalty is not None and spec.limits.y is None:
        yield "limits.y_penalty", "there is no output limit to soften; add limits.y, or remove this key"
    for low, high in per_channel_pairs(spec.limits.du, spec.inputs):
        if not low <= 0 <= high:
            yield "limits.du", f"[{low:g}, {high:g}] excludes 0, so the input could never rest; include 0"
    for signal, count in (("y", spec.outputs), ("u", spec.inputs)):
        points = per_channel(getattr(spec.plant, f"{signal}0"), count)
        limits = per_channel_pairs(getattr(spec.limits, signal), count)
        for channel, (low, high) in enumerate(per_channel_pairs(getattr(spec.ranges, signal), count)):
            span = f"the range [{low:g}, {high:g}] of {signal}{channel + 1}"
            if not low <= points[channel] <= high:
                yield (
                    f"plant.{signal}0",
                    f"the operating point {points[channel]:g} lies outside {span}; "
                    f"set plant.{signal}0 inside it, or widen ranges.{signal}",
                )
            if limits[channel, 0] > high or limits[channel, 1] < low:
                yield f"limits.{signal}", f"the limit lies outside {span}; move it, or widen ranges.{signal}"


def _scenario(spec: Spec) -> Problems:
    scenario = spec.scenario
    if len(scenario.reference) + len(scenario.disturbance) > MAX_ENTRIES:
        yield "scenario", f"there are over {MAX_ENTRIES:,} setpoints and disturbances; use fewer"
    if len(scenario.limits or ()) > MAX_ENTRIES:
        yield "scenario.limits", f"there are over {MAX_ENTRIES:,} entries; use fewer"
    if scenario.dropouts and not spec.has_dropouts:
        yield "scenario.dropouts", "the controller needs every measurement; set estimator.dropouts = true"
    for number, entry in enumerate(scenario.disturbance, 1):
        if entry.input is None and entry.output is None and entry.measured is None:
            yield f"scenario.disturbance[{number}]", "the entry disturbs nothing; add input or output"
    for number, setpoint in enumerate(scenario.reference, 1):
        if setpoint.value is None and setpoint.input is None:
            yield f"scenario.reference[{number}].value", "this key is missing; add it"
    for name, field, count, channel in (
        ("reference", "input", spec.inputs, "input"),
        ("disturbance", "measured", spec.plant.measured, "measured disturbance"),
        ("reference", "value", spec.outputs, "output"),
        ("disturbance", "output", spec.outputs, "output"),
        ("disturbance", "input", spec.inputs, "input"),
    ):
        seen = set()
        for number, entry in enumerate(getattr(scenario, name), 1):
            key, value = f"scenario.{name}[{number}]", getattr(entry, field)
            if value is not None:
                yield from count_problems(f"{key}.{field}", value, count, channel)
                if entry.at in seen:
                    yield f"{key}.at", f"an earlier entry also starts at sample {entry.at}; keep one of them"
                seen.add(entry.at)
    if scenario.plant is not None:
        if scenario.code is not None:
            yield "scenario.script", "scenario.plant is given too; keep one true plant"
        yield from plant_problems("scenario.plant", scenario.plant, spec.sample_time)
        yield from count_problems("scenario.plant.u0", scenario.plant.u0, spec.inputs, "input")
        if scenario.plant.shape != spec.plant.shape:
            yield (
                "scenario.plant",
                "the true plant is {} by {}; make it {} by {} like the model".format(
                    *scenario.plant.shape, *spec.plant.shape
                ),
            )
