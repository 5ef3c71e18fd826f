"""A scenario's entries as one row of signals for each sample."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Bools, Floats
from gpcforge.spec.adjustable import Side, adjustable_sides, own_limits
from gpcforge.spec.extras import has_input_references
from gpcforge.spec.io import adc_resolution, sensor_places
from gpcforge.spec.model import Scenario, Setpoint, Spec
from gpcforge.spec.values import Vector, per_channel, per_channel_pairs


@dataclass(frozen=True)
class ScenarioSignals:
    """Steps by channels. ``reference`` and ``extras`` are absolute; the others add to their signal.

    ``lost`` marks the steps whose outputs do not reach the controller.
    """

    reference: Floats
    input_disturbance: Floats
    output_disturbance: Floats
    noise: Floats
    extras: Floats
    lost: Bools


def scenario_signals(spec: Spec) -> ScenarioSignals:
    scenario = spec.scenario

    def held(start: Floats, changes: list[tuple[int, float | Vector | None]]) -> Floats:
        given = sorted((at, value) for at, value in changes if value is not None)
        levels = np.array([start, *(per_channel(value, len(start)) for _, value in given)])
        return levels[np.searchsorted([at for at, _ in given], np.arange(scenario.steps), side="right")]

    def limit(side: Side) -> Floats:
        own = own_limits(spec, side.kind)
        given = [(it.at, pairs) for it in scenario.limits or () if (pairs := getattr(it, side.kind))]
        changes = [(at, per_channel_pairs(pairs, len(own))[side[1:]]) for at, pairs in given]
        return held(np.array([own[side[1:]]]), changes)

    unit_noise = np.random.default_rng(scenario.seed).standard_normal((scenario.steps, spec.outputs))
    y0 = per_channel(spec.plant.y0, spec.outputs)
    d0, u0 = per_channel(spec.plant.d0, spec.plant.measured), per_channel(spec.plant.u0, spec.inputs)
    measured = held(d0, [(entry.at, entry.measured) for entry in scenario.disturbance])
    references = held(u0, [(entry.at, entry.input) for entry in scenario.reference])
    if scenario.setpoints is None:
        setpoints = held(y0, [(entry.at, entry.value) for entry in scenario.reference])
    else:  # the last one holds
        setpoints = np.array(scenario.setpoints).T.take(np.arange(scenario.steps), axis=0, mode="clip")
    return ScenarioSignals(
        reference=setpoints,
        input_disturbance=held(np.zeros(spec.inputs), [(it.at, it.input) for it in scenario.disturbance]),
        output_disturbance=held(np.zeros(spec.outputs), [(it.at, it.output) for it in scenario.disturbance]),
        noise=unit_noise * per_channel(scenario.noise, spec.outputs),
        extras=np.hstack(
            [*[measured, references][: 1 + has_input_references(spec)], *map(limit, adjustable_sides(spec))]
        ),
        lost=np.isin(np.arange(scenario.steps), scenario.dropouts or ()),
    )


def default_scenario(spec: Spec) -> Scenario:
    """A step a quarter of the way to the far end of each output's room, and back."""
    ranges = per_channel_pairs(spec.ranges.y, spec.outputs)
    low, high = np.clip(per_channel_pairs(spec.limits.y, spec.outputs), ranges[:, :1], ranges[:, 1:]).T
    if adc := adc_resolution(spec):
        places = sensor_places(spec)
        seen = np.sort(np.c_[adc.low, adc.low + adc.step * adc.top])[places < spec.outputs]
        sensed = places[places < spec.outputs]
        low[sensed], high[sensed] = (np.clip(end[sensed], *seen.T) for end in (low, high))
    home = np.clip(per_channel(spec.plant.y0, spec.outputs), low, high)
    away = home + (np.where(high - home >= home - low, high, low) - home) / 4
    horizon = int(np.max(spec.controller.prediction_horizon))
    dwell = max(4 * horizon, 50)
    return Scenario(
        steps=horizon + 2 * dwell,
        reference=(
            Setpoint(at=horizon, value=tuple(away)),
            Setpoint(at=horizon + dwell, value=tuple(home)),
        ),
    )
