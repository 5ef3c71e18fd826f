"""From a plan's file to its spec. Each check relies on those before it having passed."""

import math
from collections.abc import Iterator

import numpy as np

from gpcforge.planning.spec import MAX_INTERVALS, PULSES, Cost, PlanSpec, as_controller
from gpcforge.reading.files import SpecFile, validated
from gpcforge.reading.model_file import with_model
from gpcforge.reading.step_file import with_response
from gpcforge.spec.convention import convention_warnings
from gpcforge.spec.counts import Problems, count_problems
from gpcforge.spec.messages import refusal
from gpcforge.spec.model import PlantSpec
from gpcforge.spec.plant_checks import plant_problems
from gpcforge.spec.scripts import read_script
from gpcforge.spec.values import depth, per_channel, per_channel_pairs


def parse_plan(file: SpecFile) -> PlanSpec:
    spec, warnings = validated(file, PlanSpec), list[str]()
    _refuse(spec, _source_problems(spec))
    _refuse(spec, _time_problems(spec))
    if spec.script is not None:
        code = read_script(spec.source, "script", spec.script, spec.code)
        spec = spec.model_copy(update={"script": None, "code": code})
    if spec.plant is not None:
        around = as_controller(spec, spec.plant)
        plant = with_response(around, with_model(around, spec.plant, "plant", warnings), "plant", warnings)
        spec = spec.model_copy(update={"plant": plant})
        _refuse(spec, plant_problems("plant", plant, around.sample_time))
        _refuse(spec, _linear_problems(spec, plant, spec.cost or Cost()))
    _refuse(spec, _decision_problems(spec))
    for key, value in file.commas if spec.inputs > 1 or (spec.plant and spec.plant.shape[0] > 1) else ():
        if key.rpartition(".")[2] not in ("duration", "sample_time", "tolerance", "delay"):
            fix = f"write {value.replace(',', '.')} or [{value.replace(',', ', ')}]"
            raise refusal(spec.source, key, f"{value} may be one number, or one for each channel; {fix}")
    spec._warnings = tuple(f"{spec.source}: {text}" for text in (*warnings, *_doubts(spec)))
    return spec


def _doubts(spec: PlanSpec) -> Iterator[str]:
    if spec.plant is None or (cost := spec.cost) is None:
        return
    yield from convention_warnings(as_controller(spec, spec.plant))
    if cost.target is not None and not (np.any(cost.output_weight) or np.any(cost.terminal_weight)):
        yield "cost.target: no output has a weight, so it has no effect; add terminal_weight, or remove it"
    if cost.state_target is not None and not np.any(cost.terminal_state_weight):
        yield "cost.state_target: no state has a weight, so it has no effect; raise terminal_state_weight"


def _refuse(spec: PlanSpec, problems: Problems) -> None:
    for key, problem in problems:
        raise refusal(spec.source, key, problem)


def _source_problems(spec: PlanSpec) -> Problems:
    if spec.plant is None:
        if spec.cost is not None:
            yield "cost", "this table belongs to a linear [plant]; add that, or define the costs in Python"
    elif spec.script is not None or spec.code is not None:
        yield "script", "[plant] is given too; keep one plant"
    elif spec.cost is None:
        yield "cost", "this table is missing; add it, with target and input_weight"


def _time_problems(spec: PlanSpec) -> Problems:
    kind, discrete = spec.decision.kind, spec.plant is not None and not spec.plant.continuous
    if discrete and kind not in ("samples", "parameters"):
        yield "decision.kind", 'the plant is discrete; write kind = "samples", or set plant.continuous = true'
    if discrete and spec.intervals is not None:
        yield "intervals", "a discrete plant takes one step a sample; remove this key"
    sampled = discrete or kind == "samples" or kind in PULSES
    if spec.sample_time is None:
        if sampled:
            yield "sample_time", "this key is missing; add it, as the seconds of each sample or pulse period"
        return
    if not sampled:
        yield "sample_time", f'decision.kind = "{kind}" has no samples; remove this key, or change the kind'
    if spec.periods > MAX_INTERVALS:
        yield "sample_time", f"that is over {MAX_INTERVALS:,} samples; lengthen it, or shorten duration"
    if not math.isclose(spec.periods * spec.sample_time, spec.duration, rel_tol=1e-6):
        nearest = max(spec.periods, 1) * spec.sample_time
        yield "duration", f"that is no whole number of samples; write one such as {nearest:.10g}"


def _linear_problems(spec: PlanSpec, plant: PlantSpec, cost: Cost) -> Problems:
    if plant.measured or plant.d0 is not None:
        yield "plant.measured", "a plan has no measured disturbances; remove this key, d0 and their columns"
    outputs, inputs = plant.shape
    for index in np.ndindex(plant.shape) if plant.kind == "tf" and plant.continuous else ():
        num, den = plant.transfer_function(*index)
        if len(num) >= len(den):
            yield "plant.num", "a plan takes no direct feedthrough; give the numerator a lower degree"
    yield from count_problems("plant.u0", plant.u0, inputs, "input")
    yield from count_problems("cost.input_weight", cost.input_weight, inputs, "input")
    for key in ("target", "output_weight", "terminal_weight"):
        yield from count_problems(f"cost.{key}", getattr(cost, key), outputs, "output")
    per_state = {
        "initial_state": spec.initial_state,
        "plant.x0": plant.x0,
        "cost.state_target": cost.state_target,
        "cost.terminal_state_weight": cost.terminal_state_weight,
    }
    for key, value in per_state.items():
        if value is not None and not own_states(plant):
            yield key, 'this needs a plant of kind = "ss" with one dead time for each input; or remove it'
        yield from count_problems(key, value, own_states(plant), "state")
    if cost.state_target is not None and cost.terminal_state_weight is None:
        yield "cost.state_target", "nothing weighs it; add cost.terminal_state_weight"
    if not any(np.any(it) for it in (cost.output_weight, cost.terminal_weight, cost.terminal_state_weight)):
        yield "cost.output_weight", "nothing weighs the outputs or the states; make a weight positive"


def own_states(plant: PlantSpec) -> int:
    """How many of the model's first states are the spec's own."""
    delays = np.full(plant.shape, plant.delay)
    return len(plant.a) if plant.a and (delays == delays[0]).all() else 0


def _decision_problems(spec: PlanSpec) -> Problems:
    decision = spec.decision
    channel = "parameter" if decision.kind == "parameters" else "input"
    for key, levels in (("names", 1), ("start", 1), ("amplitude", 1), ("limits", 2)):
        yield from count_problems(
            f"decision.{key}", getattr(decision, key), spec.inputs, channel, levels=levels
        )
    if decision.amplitude is not None and decision.kind not in PULSES:
        yield (
            "decision.amplitude",
            'this key belongs to kind = "bipolar" or "unipolar"; bound an input by limits',
        )
    least, most = PULSES.get(decision.kind, (-np.inf, np.inf))
    limits = per_channel_pairs(decision.limits or (least, most), spec.inputs)
    if limits.min() < least or limits.max() > most:
        yield "decision.limits", f"they bound a pulse's share of its period; stay in [{least:g}, {most:g}]"
    starts = per_channel(decision.start, spec.inputs) if decision.start is not None else ()
    for number, (start, (low, high)) in enumerate(zip(starts, limits, strict=False), 1):
        if not low <= start <= high:
            key = f"decision.start[{number}]" if depth(decision.start) else "decision.start"
            yield key, f"{start:g} lies outside [{low:g}, {high:g}]; start inside"
