"""``[io]`` in the plant's units: the sample timer, the converters' resolutions, and the table's checks."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.spec.counts import Problems, count_problems
from gpcforge.spec.model import Spec
from gpcforge.spec.values import depth, per_channel, per_channel_pairs

CONVERTER_BITS = 12  # an AD7476A's
LEAST_LEVELS = 100
PLANT_MULTIPLIERS = 3
_CORE_MULTIPLIERS = 4  # the fewest that `hardware.multipliers` allows
_CARRIER = 20e3  # hertz, by default: out of hearing, and slow enough for any power stage
_AMPLE_LEVELS = 1000  # the default carrier is never so quick that it leaves fewer
_MOST_LEVELS = 1 << 30
_LONGEST_SAMPLE = 1 << 40  # cycles
_TIMER_ERROR = 1e-3


@dataclass(frozen=True)
class Timer:
    """A sample lasts ``pulses`` periods of the PWM, each of ``carrier`` clock cycles."""

    carrier: int
    pulses: int

    @property
    def period(self) -> int:
        return self.carrier * self.pulses


@dataclass(frozen=True)
class Resolution:
    """Channels whose values are ``low + step * code``, for whole codes from 0 to ``top``."""

    low: Floats
    step: Floats
    top: int

    def codes(self, values: Floats) -> Ints:
        return np.clip(np.floor((values - self.low) / self.step + 0.5), 0, self.top).astype(np.int64)

    def values(self, codes: Ints) -> Floats:
        return self.low + self.step * codes

    def at_an_end(self, values: Floats) -> Bools:
        """An ADC gives an end code for any value beyond its span, and with its data line stuck low."""
        codes = self.codes(values)
        return (codes == 0) | (codes == self.top)

    def rounded(self, values: Floats) -> Floats:
        return self.values(self.codes(values))


def whole_cycles(spec: Spec) -> int:
    return int(min(spec.sample_time * spec.hardware.clock * (1 + 1e-12), _LONGEST_SAMPLE))


def timer_of(spec: Spec) -> Timer:
    cycles, pwm = whole_cycles(spec), spec.io.pwm if spec.io else None
    if pwm is None:
        return Timer(cycles, 1)
    if pwm.frequency:
        wanted = round(spec.sample_time * pwm.frequency)
    else:
        wanted = min(int(spec.sample_time * _CARRIER * (1 + 1e-12)), cycles // _AMPLE_LEVELS)
    wanted = min(max(wanted, 1), _LONGEST_SAMPLE)
    # A few pulses fewer may divide the sample exactly.
    near = range(wanted, max(ceil(0.9 * wanted), wanted - 5000) - 1, -1)
    pulses = min(near, key=lambda count: cycles % count)
    return Timer(cycles // pulses, pulses)


def sensor_names(spec: Spec) -> list[str]:
    """What is converted each sample: the outputs that have a sensor, then the measured disturbances."""
    blind = spec.plant.unmeasured_outputs or ()
    outputs = [f"y{n}" for n in range(1, spec.outputs + 1) if n not in blind]
    return outputs + [f"d{n + 1}" for n in range(spec.plant.measured)]


def sensor_places(spec: Spec) -> Ints:
    """Where each sensor stands among the outputs and the measured disturbances."""
    return np.array([int(name[1:]) - 1 + spec.outputs * (name[0] == "d") for name in sensor_names(spec)])


def adc_resolution(spec: Spec) -> Resolution | None:
    if spec.io is None or spec.io.adc is None:
        return None
    return _resolution(per_channel_pairs(spec.io.adc.span, len(sensor_names(spec))), 2**spec.io.adc.bits - 1)


def pwm_resolution(spec: Spec) -> Resolution | None:
    """Its codes are the clock cycles for which a pulse is high."""
    if spec.io is None or spec.io.pwm is None:
        return None
    return _resolution(per_channel_pairs(spec.io.pwm.span, spec.inputs), timer_of(spec).carrier)


def safe_inputs(spec: Spec) -> Floats:
    given = spec.io.safe if spec.io else None
    return per_channel(spec.plant.u0 if given is None else given, spec.inputs)


def loop_multipliers(spec: Spec) -> int:
    """Those that ``[io]`` takes from the core. Scaling is done with adders."""
    return PLANT_MULTIPLIERS if spec.io and spec.io.source == "model" else 0


def _resolution(spans: Floats, top: int) -> Resolution:
    return Resolution(spans[:, 0], (spans[:, 1] - spans[:, 0]) / top, top)


def io_problems(spec: Spec) -> Problems:
    if (io := spec.io) is None:
        return
    if whole_cycles(spec) == _LONGEST_SAMPLE:
        longest = _LONGEST_SAMPLE / spec.hardware.clock
        yield "sample_time", f"the loop's timer counts under {longest:.5g} s; shorten it, or remove [io]"
    if io.source == "adc":
        yield from _wired_problems(spec)
    else:
        yield from _model_problems(spec)
    sensors = sensor_names(spec)
    if io.adc and depth(io.adc.span) == 2 and len(io.adc.span) != len(sensors):
        yield "io.adc.span", f"give one pair for all sensors, or one for each of {', '.join(sensors)}"
    yield from count_problems("io.safe", io.safe, spec.inputs, "input")
    yield from count_problems("io.setpoint", io.setpoint, spec.outputs, "output")
    ranges = per_channel_pairs(spec.ranges.y, spec.outputs)
    if io.setpoint is not None and np.any(np.clip(io.setpoint, *ranges.T) != io.setpoint):
        yield "io.setpoint", "it lies outside ranges.y; move it, or widen the range"
    if io.pwm:
        yield from count_problems("io.pwm.span", io.pwm.span, spec.inputs, "input", levels=2)
        yield from _carrier_problems(spec)
    reaches = {"ranges.u": spec.ranges.u} | ({"io.pwm.span": io.pwm.span} if io.pwm else {})
    for key, pairs in reaches.items():
        for name, safe, low, high in _inputs_against(spec, np.sort(per_channel_pairs(pairs, spec.inputs))):
            if not low <= safe <= high:
                yield (
                    "io.safe",
                    f"the safe value of {name}, {safe:g}, lies outside {key} [{low:g}, {high:g}]; "
                    f"give one inside it, or widen {key}",
                )


def _wired_problems(spec: Spec) -> Problems:
    assert spec.io
    if spec.io.adc is None:
        yield "io.adc", "this key is missing; add adc = { bits = 12, span = [at code 0, at full scale] }"
    elif spec.io.adc.bits > CONVERTER_BITS:
        yield "io.adc.bits", f"an AD7476A has {CONVERTER_BITS} bits; write that, or fewer"
    if spec.io.pwm is None:
        yield "io.pwm", "this key is missing; add pwm = { span = [at 0%, at 100%] }"


def _model_problems(spec: Spec) -> Problems:
    if spec.scenario.script is not None or spec.scenario.code is not None:
        yield "io.source", 'a plant in Python cannot go on the chip; remove scenario.script, or use "adc"'
    if spec.hardware.multipliers < (least := PLANT_MULTIPLIERS + _CORE_MULTIPLIERS):
        yield (
            "hardware.multipliers",
            f"the plant on the chip takes {PLANT_MULTIPLIERS}, and the core needs {_CORE_MULTIPLIERS}; "
            f"write {least} or more",
        )


def _carrier_problems(spec: Spec) -> Problems:
    timer, clock = timer_of(spec), spec.hardware.clock
    if timer.carrier + 1 < LEAST_LEVELS:
        fix = "lower io.pwm.frequency" if timer.pulses > 1 else "lengthen sample_time"
        yield (
            "io.pwm",
            f"a pulse has {timer.carrier} cycles at {clock / 1e6:g} MHz, so the PWM has {timer.carrier + 1} "
            f"levels, and it needs {LEAST_LEVELS}; {fix}, or raise hardware.clock",
        )
    if timer.pulses == 1 and not spec.controller.computation_delay:
        yield late_duty(1)
    if timer.carrier > _MOST_LEVELS:
        yield "io.pwm.frequency", f"that is too slow to count; write {2 * clock / _MOST_LEVELS:.2g} or more"


def late_duty(samples: float) -> tuple[str, str]:
    return (
        "controller.computation_delay",
        f"the model has a move act at once, but a new duty starts {samples:.3g} sample times after its "
        "measurement, and over half a sample is too late; set this key to true, or raise io.pwm.frequency",
    )


def io_warnings(spec: Spec) -> Iterator[str]:
    if (io := spec.io) is None:
        return
    actual = timer_of(spec).period / spec.hardware.clock
    if io.source == "adc" and abs(actual / spec.sample_time - 1) > _TIMER_ERROR:
        yield f"sample_time: the timer counts whole cycles, so a sample lasts {actual:.6g} s; write that"
    limits = per_channel_pairs(spec.limits.u, spec.inputs)
    for name, safe, low, high in _inputs_against(spec, limits):
        if not low <= safe <= high:
            yield (
                f"io.safe: the safe value of {name}, {safe:g}, lies outside limits.u, so the input jumps "
                "when the loop is enabled; widen limits.u to hold it"
            )
    yield from (f"{key}: {problem}" for key, problem in narrow_pwm(spec))


def narrow_pwm(spec: Spec) -> Problems:
    if spec.io and spec.io.pwm:
        limits, ranges = (per_channel_pairs(it, spec.inputs) for it in (spec.limits.u, spec.ranges.u))
        reach = np.clip(limits, ranges[:, :1], ranges[:, 1:])
        spans = np.sort(per_channel_pairs(spec.io.pwm.span, spec.inputs))
        for j in np.flatnonzero((reach[:, 0] < spans[:, 0]) | (reach[:, 1] > spans[:, 1])):
            inside = np.clip(reach[j], *spans[j])
            yield (
                "io.pwm.span",
                f"the controller may ask for u{j + 1} from {reach[j, 0]:g} to {reach[j, 1]:g}, which the PWM "
                f"cannot give, and would then wind up; set limits.u inside the span, as [{inside[0]:g}, "
                f"{inside[1]:g}]",
            )


def _inputs_against(spec: Spec, pairs: Floats) -> Iterator[tuple[str, float, float, float]]:
    for j, (safe, (low, high)) in enumerate(zip(safe_inputs(spec), pairs, strict=True)):
        yield f"u{j + 1}", safe, low, high
