"""What a sample holds beside its outputs: disturbances, given input references and adjustable limits."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.spec.adjustable import adjustable_sides, own_limits
from gpcforge.spec.counts import Problems, count_problems
from gpcforge.spec.model import Spec
from gpcforge.spec.values import per_channel, per_channel_pairs


def has_input_references(spec: Spec) -> bool:
    return spec.controller.input_reference == "given"


def extra_signals(spec: Spec) -> tuple[tuple[str, ...], Floats, Floats]:
    """Their names, operating points and absolute ranges. A limit rests at the spec's own."""
    measured, references = spec.plant.measured, spec.inputs * has_input_references(spec)
    names = [
        f"{letter}{n + 1}" for letter, count in (("d", measured), ("r", references)) for n in range(count)
    ]
    zeros = np.r_[per_channel(spec.plant.d0, measured), per_channel(spec.plant.u0, spec.inputs)[:references]]
    ranges = (
        per_channel_pairs(spec.ranges.d, measured),
        per_channel_pairs(spec.ranges.u, spec.inputs)[:references],
    )
    sides = adjustable_sides(spec)
    own = [own_limits(spec, side.kind)[side.channel, side.end] for side in sides]
    return (*names, *(side.name for side in sides)), np.r_[zeros, own], np.vstack([*ranges, *sides.values()])


def extra_problems(spec: Spec) -> Problems:
    measured, scenario = spec.plant.measured, spec.scenario
    if measured >= spec.columns:
        yield "plant.measured", f"that leaves none of the {spec.columns} columns as an input; lower it"
    if scenario.plant is not None and (
        scenario.plant.measured not in (0, measured) or scenario.plant.d0 is not None
    ):
        yield "scenario.plant", "measured and d0 are the model's; remove them here"
    if not has_input_references(spec) and any(entry.input is not None for entry in scenario.reference):
        yield "scenario.reference", 'input needs controller.input_reference = "given"; add that, or remove it'
    if not measured:
        given = next((it.measured for it in scenario.disturbance if it.measured is not None), None)
        used = {"plant.d0": spec.plant.d0, "ranges.d": spec.ranges.d, "scenario.disturbance": given}
        for key, value in used.items():
            if value is not None:
                yield key, "the plant has no measured disturbance; set plant.measured, or remove this"
        return
    if spec.ranges.d is None:
        yield "ranges.d", "this key is missing; add it, as [low, high] of each measured disturbance"
    yield from count_problems("plant.d0", spec.plant.d0, measured, "measured disturbance")
    yield from count_problems("ranges.d", spec.ranges.d, measured, "measured disturbance", levels=2)
    ranges = per_channel_pairs(spec.ranges.d, measured)
    for point, (low, high) in zip(per_channel(spec.plant.d0, measured), ranges, strict=True):
        if not low <= point <= high:
            yield (
                "plant.d0",
                f"the operating point {point:g} lies outside [{low:g}, {high:g}]; widen ranges.d",
            )
