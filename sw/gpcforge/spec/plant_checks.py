"""Checks of a plant's table. Each yields ``(key, problem)``; the caller stops at the first."""

import math

import numpy as np

from gpcforge.spec.convention import SUGGESTION
from gpcforge.spec.counts import Problems, count_problems
from gpcforge.spec.model import PlantSpec
from gpcforge.spec.values import MAX_CHANNELS, MAX_FED_BACK, MAX_ORDER, depth

MAX_DELAY = 1000
MAX_RESPONSE_VALUES = 48_000

_PLANT_KEYS = {
    "tf": ("num", "den"),
    "ss": ("a", "b", "c"),
    "step": ("file", "columns", "step_size", "response"),
}


def plant_problems(table: str, plant: PlantSpec, sample_time: float) -> Problems:
    for kind, keys in _PLANT_KEYS.items():
        for key in keys:
            if kind != plant.kind and getattr(plant, key) is not None:
                yield f"{table}.{key}", f'this key belongs to kind = "{kind}"; remove it or change the kind'
    if plant.variable is not None and plant.kind != "tf":
        yield f"{table}.variable", 'this key belongs to kind = "tf"; remove it or change the kind'
    if plant.variable is not None and (plant.variable == "s") != plant.continuous:
        wanted = str(plant.variable == "s").lower()
        yield f"{table}.variable", f'"{plant.variable}" needs continuous = {wanted}; change one of them'
    if plant.kind == "step":
        yield from _step_response(table, plant)
    for key in _PLANT_KEYS[plant.kind] if plant.kind != "step" else ():
        if getattr(plant, key) is None and key != "c":
            yield f"{table}.{key}", f'this key is missing; add it, as kind = "{plant.kind}" needs it'
    outputs, inputs = plant.shape
    if plant.kind == "ss" and plant.c is None and inputs <= MAX_CHANNELS:
        if outputs > MAX_FED_BACK:
            yield table, f"it has {outputs} states to measure; use at most {MAX_FED_BACK}, or give c"
    elif max(outputs, inputs) > MAX_CHANNELS:
        yield table, f"the plant is {outputs} by {inputs}; use at most {MAX_CHANNELS} outputs and inputs"
    if plant.kind == "ss":
        yield from _state_space(table, plant)
    for key in ("num", "den", "delay"):
        value = getattr(plant, key)
        if depth(value) > 1 and (len(value), len(value[0])) != plant.shape:
            yield (
                f"{table}.{key}",
                f"the table is {len(value)} by {len(value[0])}; "
                f"make it {outputs} by {inputs} like the plant, as [output][input]",
            )
    yield from _delays(f"{table}.delay", plant, sample_time)
    if plant.d is not None and np.any(plant.d):
        yield f"{table}.d", "direct feedthrough is not supported; remove d, or model the lag that it hides"
    if plant.kind == "tf":
        yield from _transfer_functions(table, plant)
    yield from count_problems(f"{table}.y0", plant.y0, outputs, "output")


def _step_response(table: str, plant: PlantSpec) -> Problems:
    """By now a file has been read into ``response``."""
    if plant.response is None:
        yield f"{table}.file", 'this key is missing; add it, as kind = "step" needs it'
        return
    if plant.continuous:
        yield f"{table}.continuous", "a step response is sampled already; remove this key"
    if plant.columns is not None:
        yield f"{table}.columns", "this key chooses from a file, and response is given; remove it"
    if plant.step_size is not None:
        yield f"{table}.step_size", "this key scales a file, and response is for a unit step; remove it"
    if len({len(channel) for output in plant.response for channel in output}) > 1:
        yield f"{table}.response", "the channels differ in length; give each the same number of samples"
    if np.size(plant.response) > MAX_RESPONSE_VALUES:
        yield table, f"the responses hold over {MAX_RESPONSE_VALUES:,} values; shorten them"


def _state_space(table: str, plant: PlantSpec) -> Problems:
    a, b, c = plant.matrices()
    states = len(a)
    if a.shape[1] != states:
        yield f"{table}.a", f"the matrix is {states} by {a.shape[1]}; make it square"
    if states > MAX_ORDER:
        yield f"{table}.a", f"the plant has {states} states; reduce it to at most {MAX_ORDER}"
    if len(b) != states:
        yield f"{table}.b", f"the matrix has {len(b)} rows; give it {states}, one for each state"
    if plant.c is None and plant.x0 is not None and plant.y0 is not None:
        yield from count_problems(f"{table}.x0", plant.x0, states, "state")
        yield from count_problems(f"{table}.y0", plant.y0, states, "output")
        if np.any(np.not_equal(plant.x0, plant.y0)):
            yield f"{table}.y0", "with no c the outputs are the states, and x0 differs; remove one of them"
    if c.shape[1] != states:
        yield f"{table}.c", f"the matrix has {c.shape[1]} columns; give it {states}, one for each state"


def _delays(key: str, plant: PlantSpec, sample_time: float) -> Problems:
    samples = np.array(plant.delay) / (sample_time if plant.continuous else 1)
    if samples.max() > MAX_DELAY:
        yield key, f"the dead time is {samples.max():g} samples; sample more slowly, for at most {MAX_DELAY}"
    if not plant.continuous and np.any(samples % 1):
        yield key, "a discrete plant's dead time is in samples; write whole numbers, or set continuous = true"


def _transfer_functions(table: str, plant: PlantSpec) -> Problems:
    delays = np.full(plant.shape, plant.delay)
    for index in np.ndindex(plant.shape):
        where = f" from input {index[1] + 1} to output {index[0] + 1}" if delays.size > 1 else ""
        num, den = plant.transfer_function(*index)
        if not len(den):
            yield f"{table}.den", f"the denominator{where} is zero; for a zero channel, write [0] over [1]"
        if max(len(num), len(den)) > MAX_ORDER + 1:
            yield table, f"the order{where} is over {MAX_ORDER}; reduce it, and give dead time as delay"
        # Dead time makes up for missing poles: one if continuous, one for each sample if discrete.
        credit = min(math.ceil(delays[index]), 1) if plant.continuous else delays[index]
        if len(num) and len(num) >= len(den) + credit:
            yield f"{table}.num", f"the plant has direct feedthrough{where}; {_feedthrough_fix(plant)}"


def _feedthrough_fix(plant: PlantSpec) -> str:
    if plant.variable == "z^-1":
        return "in powers of 1/z, start num with 0 and den with a number that is not, or add delay = 1"
    fix = "give the numerator a lower degree than the denominator (both in descending powers of "
    return f"{fix}s)" if plant.continuous else f"{fix}z); {SUGGESTION}"
