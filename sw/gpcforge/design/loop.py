"""From a design's ``[io]`` to its stand-alone loop."""

import json
import zlib
from collections.abc import Iterator
from dataclasses import asdict, replace
from typing import Any

from gpcforge.core.design import Design
from gpcforge.core.loop import COUNTERS, HOLD_BITS, Loop
from gpcforge.core.ports import Field, side_by_side
from gpcforge.design.chip_plant import ACCURACY
from gpcforge.design.loop_timing import LoopTiming, due_cycles, loop_timing
from gpcforge.design.size import predict
from gpcforge.errors import DesignError
from gpcforge.fixed.limbs import WORD
from gpcforge.fixed.memories import memory_size
from gpcforge.fixed.plant import PLANT_WORD
from gpcforge.fixed.resources import LABELS, Resources
from gpcforge.fixed.scaling import Scaling, scaling_between
from gpcforge.spec import Spec
from gpcforge.spec.io import adc_resolution, loop_multipliers, pwm_resolution, safe_inputs, sensor_names
from gpcforge.spec.values import per_channel

_DEPTHS = (2048, 1024, 512, 256)  # by default, the first that the device has room for


def make_loop(design: Design, *, depth: int | None = None, link: Resources | None = None) -> Loop:
    """Raises ``DesignError`` if it cannot be kept.

    ``depth`` is that of a loop that is already built. A new one leaves room for the ``link``.
    """
    spec, ports, timing = design.spec, design.ports, loop_timing(design.spec)
    assert spec.io and timing
    names, inputs = sensor_names(spec), ports.output.fields[: spec.inputs]
    sensors = tuple(ports.input[name] for name in names)
    own = {*names, "prime", "start", *(field.name for field in inputs)}
    commands = tuple(field for field in ports.input.fields if field.name not in own)
    adc, pwm = tuple(_adc_scalings(spec, sensors)), tuple(_pwm_scalings(spec, inputs))
    safe = tuple(field.encode(value) for field, value in zip(inputs, safe_inputs(spec), strict=True))

    row = [("replace", 1, False), ("prime", 1, False), ("hold", HOLD_BITS, False), *map(_copy, commands)]
    row += _disturbance_fields(spec, timing)
    record = [("start", 1, False), ("held", 1, False), *_reading_fields(spec, sensors)]
    record += [*map(_copy, commands), *map(_copy, ports.output.fields)]
    record += [
        ("cycles", min(timing.longest.bit_length(), COUNTERS["worst_cycles"].width), False),
        *_duty_fields(spec),
    ]
    needed = timing.before + design.latency_bound + timing.after
    loop = Loop(
        identity=_identity(spec),
        timer=timing.timer,
        due=_due(design, timing, needed),
        least_period=max(
            needed, design.latency_bound + design.recovery_cycles, timing.plant.period if timing.plant else 0
        ),
        plant=timing.plant,
        sensors=sensors,
        commands=commands,
        adc=adc,
        pwm=pwm,
        safe=safe,
        safe_drive=tuple(scaling.model(u) for scaling, u in zip(pwm, safe, strict=True)) if pwm else safe,
        bad_statuses=spec.io.bad_statuses,
        row=side_by_side(row),
        first_row=side_by_side(row).pack(_first_setpoints(design)),
        record=side_by_side(record),
        depth=depth or 0,
    )
    return loop if depth else _with_depth(design, loop, link or Resources())


def loop_warnings(design: Design, loop: Loop) -> Iterator[str]:
    spec = design.spec
    if loop.plant and loop.plant.error > ACCURACY:
        yield (
            f"{spec.source}: io.source: rounding may take the plant on the chip {loop.plant.error:.1g} of a "
            "range away from the true one, as its poles lie very close to 1; lengthen sample_time"
        )


def describe_loop(design: Design, loop: Loop) -> dict[str, Any]:
    """For the manifest."""
    assert design.spec.io
    return {
        "source": design.spec.io.source,
        "loop_id": f"{loop.identity:08x}",
        "period_cycles": loop.timer.period,
        "delay_cycles": loop.due if loop.pwm else 0,
        "pwm_levels": loop.timer.carrier + 1 if loop.pwm else None,
        "multipliers": loop_multipliers(design.spec),
        "capture": loop.depth,
        "row": [asdict(field) for field in loop.row.fields],
        "record": [asdict(field) for field in loop.record.fields],
    }


def _due(design: Design, timing: LoopTiming, needed: int) -> int:
    spec, timer = design.spec, timing.timer
    if needed > timing.longest or design.latency_bound + design.recovery_cycles > timer.period:
        fix = "Lengthen sample_time" if timing.longest == timer.period else "Set controller.computation_delay"
        raise DesignError(
            f"{spec.source}: sample_time: a move may take {needed} cycles from its measurement and the core "
            f"{design.recovery_cycles} to recover, but it is due in {timing.longest}, and a sample has "
            f"{timer.period}. {fix}, or try another solver."
        )
    return due_cycles(design, timing)


def _first_setpoints(design: Design) -> dict[str, int]:
    spec = design.spec
    if spec.io is None or spec.io.setpoint is None:
        return {}
    pairs = zip(design.ports.given("w"), per_channel(spec.io.setpoint, spec.outputs), strict=True)
    return {field.name: field.encode(w) for field, w in pairs}


def _copy(field: Field) -> tuple:
    return field.name, field.width, field.signed, field.scale, field.zero


def _adc_scalings(spec: Spec, sensors: tuple[Field, ...]) -> Iterator[Scaling]:
    if adc := adc_resolution(spec):
        for low, step, field in zip(adc.low, adc.step, sensors, strict=True):
            most, width = (1 << (field.width - 1)) - 1, adc.top.bit_length()
            yield scaling_between(
                (low, step), (field.zero, field.scale), width=width, signed=False, ends=(~most, most)
            )


def _pwm_scalings(spec: Spec, inputs: tuple[Field, ...]) -> Iterator[Scaling]:
    if pwm := pwm_resolution(spec):
        width = max(field.width for field in inputs)  # so that all end together
        for low, step, field in zip(pwm.low, pwm.step, inputs, strict=True):
            yield scaling_between(
                (field.zero, field.scale), (low, step), width=width, signed=True, ends=(0, pwm.top)
            )


def _reading_fields(spec: Spec, sensors: tuple[Field, ...]) -> list[tuple]:
    if (adc := adc_resolution(spec)) is None:
        return list(map(_copy, sensors))
    meanings = zip(sensors, adc.step.tolist(), adc.low.tolist(), strict=True)
    return [(field.name, adc.top.bit_length(), False, step, low) for field, step, low in meanings]


def _duty_fields(spec: Spec) -> list[tuple]:
    if (pwm := pwm_resolution(spec)) is None:
        return []
    meanings = enumerate(zip(pwm.step.tolist(), pwm.low.tolist(), strict=True), 1)
    return [(f"applied{j}", pwm.top.bit_length(), False, step, low) for j, (step, low) in meanings]


def _disturbance_fields(spec: Spec, timing: LoopTiming) -> list[tuple]:
    if timing.plant is None:
        return []
    driving = [f"u{j + 1}" for j in range(spec.inputs)] + [f"d{j + 1}" for j in range(spec.plant.measured)]
    names = [f"{name}_before" for name in driving] + [f"{name}_added" for name in sensor_names(spec)]
    steps = zip(names, timing.plant.disturbance_steps, strict=True)
    return [(name, WORD, True, step * 2 ** (PLANT_WORD - WORD)) for name, step in steps]


def _identity(spec: Spec) -> int:
    """From the spec's own numbers, so it is the same on every machine."""
    assert spec.io
    parts: list[Any] = [spec.io.model_dump(exclude_none=True), spec.sample_time, spec.hardware.clock]
    parts.append(spec.controller.computation_delay)
    if spec.io.source == "model":
        parts += [(spec.scenario.plant or spec.plant).model_dump(exclude_none=True)]
        parts += [spec.scenario.initial_state]
    return zlib.crc32(json.dumps(parts, sort_keys=True).encode())


def _with_depth(design: Design, loop: Loop, link: Resources) -> Loop:
    spec, capacity, core = design.spec, design.capacity, predict(design.datapath) + link
    assert spec.io
    for depth in [1 << (spec.io.capture - 1).bit_length()] if spec.io.capture else _DEPTHS:
        total = (
            core + loop_memories(replace(loop, depth=depth)) + Resources(multipliers=loop_multipliers(spec))
        )
        # What the core alone exceeds is the core's to report.
        if not (past := sorted(set(capacity.exceeded(total)) - set(capacity.exceeded(core)))):
            return replace(loop, depth=depth)
    key = "hardware.multipliers" if past[0] == "multipliers" else "io.capture"
    raise DesignError(
        f"{spec.source}: {key}: with a capture of {depth} samples the design needs "
        f"{getattr(total, past[0]):,} {LABELS[past[0]]}, and the device has room for "
        f"{capacity.limits[past[0]]:,}; lower it, or shorten the horizons"
    )


def loop_memories(loop: Loop) -> Resources:
    size = memory_size(loop.depth, loop.row.width) + memory_size(loop.depth, loop.record.width)
    if plant := loop.plant:
        size += memory_size(len(plant.at_start) + len(plant.advance), plant.step_width)
        size += memory_size(2 << max(plant.states - 1, 1).bit_length(), PLANT_WORD)
    return size
