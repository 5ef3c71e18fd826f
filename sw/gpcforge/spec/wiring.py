"""What ``[io]`` must meet before it drives a plant. A stored spec opens without these checks."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.spec.counts import Problems
from gpcforge.spec.io import (
    adc_resolution,
    narrow_pwm,
    pwm_resolution,
    safe_inputs,
    sensor_names,
    sensor_places,
)
from gpcforge.spec.messages import refusal
from gpcforge.spec.model import Spec
from gpcforge.spec.values import per_channel

_MARGIN = 0.05  # of a span, by which the one that is proposed passes the value


def check_build(spec: Spec, *, for_board: bool) -> None:
    """A bare core's loop runs only on a virtual board, so it has no real plant to harm."""
    if spec.io is None:
        return
    rests = {"plant.y0": per_channel(spec.plant.y0, spec.outputs), **_setpoints(spec)}
    wired = for_board and spec.io.source == "adc"
    for key, problem in (*(_unsafe(spec) if wired else ()), *_unseen(spec, rests, ends=True)):
        raise refusal(spec.source, key, problem)


def check_load(spec: Spec, *, for_board: bool) -> None:
    """Of what a build is refused for, a load can change only the limits and the scenario."""
    for key, problem in narrow_pwm(spec) if for_board and spec.io and spec.io.source == "adc" else ():
        raise refusal(spec.source, key, problem)
    check_setpoints(spec)


def check_setpoints(spec: Spec, given: dict[str, Floats] | None = None) -> None:
    """Refuses one that no converter could show to be reached. By default they are the spec's own."""
    if spec.io:
        for key, problem in _unseen(spec, given or _setpoints(spec), ends=False):
            raise refusal(spec.source, key, problem)


def check_rest(spec: Spec, key: str, outputs: Floats) -> None:
    """Refuses outputs that give an end code. ``key`` is what makes them rest there."""
    for span, problem in _unseen(spec, {key: outputs}, ends=True):
        raise refusal(spec.source, span, problem)


def safe_duties(spec: Spec) -> str:
    """What the PWM gives while the loop is disabled or tripped."""
    pwm = pwm_resolution(spec)
    assert pwm
    pairs = enumerate(zip(safe_inputs(spec), pwm.codes(safe_inputs(spec)) / pwm.top, strict=True), 1)
    return ", ".join(f"u{j} = {u:g} at {100 * duty:.4g}% duty" for j, (u, duty) in pairs)


def _unsafe(spec: Spec) -> Problems:
    assert spec.io
    if spec.io.safe is None:
        yield (
            "io.safe",
            "this key is missing; give each input the value that leaves the plant harmless, from power-up "
            f"and after a trip. The operating point would keep it driven, with {safe_duties(spec)}",
        )
    yield from narrow_pwm(spec)


def _setpoints(spec: Spec) -> dict[str, Floats]:
    """By key, with a last axis for the outputs."""
    assert spec.io
    scenario = spec.scenario
    given = {"io.setpoint": spec.io.setpoint}
    given |= {f"scenario.reference[{n}]": it.value for n, it in enumerate(scenario.reference, 1)}
    found = {key: per_channel(value, spec.outputs) for key, value in given.items() if value is not None}
    return found | ({"scenario.trajectory": np.array(scenario.setpoints).T} if scenario.setpoints else {})


def _unseen(spec: Spec, outputs: dict[str, Floats], *, ends: bool) -> Problems:
    """The values that lie beyond a sensor's span. With ``ends``, those on an end code too, and ``d0``."""
    if (adc := adc_resolution(spec)) is None:
        return
    places, d0 = sensor_places(spec), per_channel(spec.plant.d0, spec.plant.measured)
    spans = np.c_[adc.low, adc.low + adc.step * adc.top]
    for key, given in outputs.items():
        rows = np.atleast_2d(given)
        values = np.hstack([rows, np.tile(d0, (len(rows), 1))])[:, places]
        beyond = (np.abs(values - adc.rounded(values)) > np.abs(adc.step)) & (places < spec.outputs)
        for row, sensor in np.argwhere(adc.at_an_end(values) if ends else beyond)[:1]:
            value, span = values[row, sensor], spans[sensor]
            room = max(_MARGIN * np.ptp(span), 2 * abs(adc.step[sensor]))
            wider = [min(span.min(), value - room), max(span.max(), value + room)][
                :: int(np.sign(adc.step[sensor]))
            ]
            name, where = sensor_names(spec)[sensor], key if places[sensor] < spec.outputs else "plant.d0"
            yield (
                "io.adc.span",
                f"{name} would rest at {value:g} ({where}), and the span [{span[0]:g}, {span[1]:g}] gives an "
                "end code there, which counts as a fault; change that value, or give the sensor a wider "
                f"span, such as [{wider[0]:g}, {wider[1]:g}]",
            )
