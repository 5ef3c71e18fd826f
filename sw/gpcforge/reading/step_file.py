"""From a recorded step test to unit step responses, which the spec then holds in place of the file."""

import re
from pathlib import Path

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.errors import InputError
from gpcforge.reading.step_columns import read_columns
from gpcforge.spec.messages import refusal
from gpcforge.spec.model import PlantSpec, Spec
from gpcforge.spec.values import depth, per_channel

_SECONDS = ("t", "time", "seconds", "time_s", "t_s")
_SAMPLES = ("k", "n", "sample", "samples", "index", "")
_INPUT = ("u", "u1", "input")
_CHANNEL = re.compile(r"y(\d\d?)\W*_?u(\d\d?)|[gsy](\d)_?(\d)")
_JITTER = 0.25  # of a sample


class _Unclear(Exception):
    """What is wrong with the file's contents, and the fix."""


def with_response(spec: Spec, plant: PlantSpec, key: str) -> PlantSpec:
    """``plant``, which is the table ``key`` of ``spec``, with its file read."""
    if plant.kind != "step" or plant.file is None:
        return plant
    if plant.response is not None:
        raise refusal(spec.source, f"{key}.file", "response is given too; keep one of them")
    if "\0" in plant.file:
        raise refusal(spec.source, f"{key}.file", "this is no file name; write the path of a CSV file")
    path = Path(spec.source).parent / plant.file
    try:
        response = _responses(spec, plant, *read_columns(path))
    except InputError as error:
        raise refusal(spec.source, f"{key}.file", str(error)) from None
    except _Unclear as error:
        raise refusal(spec.source, f"{key}.file", f"{path}: {error}") from None
    nested = tuple(tuple(map(tuple, output)) for output in response.tolist())
    return plant.model_copy(update={"file": None, "step_size": None, "response": nested})


def _responses(spec: Spec, plant: PlantSpec, names: list[str] | None, table: Floats) -> Floats:
    if len(table) < 2:
        raise _Unclear("there is only one row; give each sample a row of its own")
    names = names or _guessed_names(table, spec.sample_time)
    clocks = [at for at, name in enumerate(names) if name in _SECONDS + _SAMPLES and len(names) > 1]
    drives = [at for at, name in enumerate(names) if name in _INPUT]
    channels = [at for at in range(len(names)) if at not in clocks + drives]
    if not channels:
        raise _Unclear("no column holds a response; add one named y")
    layout = np.array(channels)[_layout(spec, [names[at] for at in channels])]
    values, (outputs, inputs) = table[:, layout], layout.shape
    starts = [_first_sample(table[:, at], names[at], spec.sample_time) for at in clocks]
    y0 = spec.plant.y0 if plant.y0 is None else plant.y0
    rest = per_channel(y0 if np.size(y0 or 0) in (1, outputs) else None, outputs)[:, None]
    sizes = np.atleast_1d(1.0 if plant.step_size is None else plant.step_size)
    if len(sizes) not in (1, inputs) or np.abs(sizes).min() < 1e-60:
        raise _Unclear(f"step_size must not be zero; give one value, or one for each of the {inputs} inputs")

    if drives:
        if inputs > 1 or len(drives) > 1 or plant.step_size is not None:
            raise _Unclear("an input column suits only one input with no step_size; remove the column")
        before, sizes = _step_in(table[:, drives[0]])
    elif starts:
        before = 1 - starts[-1]
        if not 0 <= before < len(table):
            raise _Unclear(
                "the times must start by the first sample and go on past 0; count them from the step"
            )
    else:
        before = int(_starts_at_rest(values, rest))
    level = values[:before].mean(axis=0) if before else _unrecorded_level(values, rest)
    return np.moveaxis((values[before:] - level) / sizes, 0, -1)


def _guessed_names(table: Floats, sample_time: float) -> list[str]:
    """With no header, a first column that climbs evenly is a clock: a response that did would not settle."""
    names, gaps = ["y"] * table.shape[1], np.diff(table[:, 0])
    if len(names) > 1 and gaps.min() > 0 and np.ptp(gaps) <= 2 * _JITTER * gaps.mean():
        names[0] = "k" if np.all(gaps == 1) and abs(sample_time - 1) > 1e-9 else "t"
    return names


def _layout(spec: Spec, names: list[str]) -> np.ndarray:
    """Which of the response columns is each ``[output, input]``."""
    matches = [match for name in names if (match := _CHANNEL.fullmatch(name))]
    if len(matches) == len(names):
        places = [tuple(int(number) - 1 for number in match.groups() if number) for match in matches]
        shape = tuple(np.max(places, axis=0) + 1)
        if sorted(places) != list(np.ndindex(shape)):
            raise _Unclear("the columns miss or repeat a channel; give each output one for each input")
        return np.reshape([places.index(place) for place in np.ndindex(shape)], shape)
    # The spec's own lists may tell the numbers of outputs and inputs.
    outputs = {len(np.array(v)) for v, d in ((spec.plant.y0, 1), (spec.ranges.y, 2)) if depth(v) == d}
    inputs = {len(np.array(v)) for v, d in ((spec.plant.u0, 1), (spec.ranges.u, 2)) if depth(v) == d}
    shapes = [
        (rows, len(names) // rows)
        for rows in range(1, len(names) + 1)
        if len(names) % rows == 0 and outputs <= {rows} and inputs <= {len(names) // rows}
    ]
    if len(names) > 1 and len(shapes) != 1:
        raise _Unclear(
            f"it is unclear which channels the {len(names)} response columns are; "
            "name them y1_u1, y1_u2 and so on in a header, and name a time column t"
        )
    return np.arange(len(names)).reshape(shapes[0] if shapes else (1, 1))


def _first_sample(clock: Floats, name: str, sample_time: float) -> int:
    samples = clock / (sample_time if name in _SECONDS else 1)
    if np.abs(samples - np.rint(samples[0]) - np.arange(len(clock))).max() > _JITTER:
        gaps = np.diff(clock)
        wanted = f"{sample_time:g} s, the sample_time" if name in _SECONDS else "1"
        raise _Unclear(
            f"the times start at {clock[0]:g} and rise by {gaps.min():g} to {gaps.max():g}, but must be "
            f"successive multiples of {wanted}; resample the response, or name a column of sample numbers k"
        )
    return round(samples[0])


def _step_in(drive: Floats) -> tuple[int, Floats]:
    """How many rows the step has not yet reached, and its size."""
    size = drive[-1] - drive[0]
    at = int(np.argmax(np.abs(drive - drive[0]) > abs(size) / 2))
    wander = max(np.ptp(drive[: max(at, 1)]), np.ptp(drive[at:]))
    if not size or wander > 0.1 * abs(size) or at == len(drive) - 1:
        raise _Unclear("the input column does not hold one step; start before the step, or use step_size")
    return at + 1, np.array([drive[at:].mean() - drive[:at].mean()])


def _starts_at_rest(values: Floats, rest: Floats) -> bool:
    """Whether the first row is time zero, when no clock says so."""
    first, moves = values[0], np.abs(np.diff(values, axis=0))
    offset = np.minimum(np.abs(first), np.abs(first - rest))
    at_rest = offset <= 1e-9 * np.ptp(values, axis=0)
    # No first sample is so far out of proportion to the later ones.
    if np.all(at_rest | (offset > 10 * moves.max(axis=0))):
        return True
    if np.all(at_rest | (offset <= 4 * moves[0])):
        return False
    raise _Unclear("the first row may be the starting level or the first sample; add a time column, t or k")


def _unrecorded_level(values: Floats, rest: Floats) -> Floats:
    level = np.where(np.abs(values[0] - rest) < np.abs(values[0]), rest, 0.0)
    span = np.ptp(values, axis=0)
    if np.any((span > 0) & (np.abs(values[0] - level) > 10 * span)):
        raise _Unclear("the starting level is unclear; add the row at time zero")
    return level
