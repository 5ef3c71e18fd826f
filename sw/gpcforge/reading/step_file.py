"""From a recorded step test to unit step responses, which the spec then holds in place of the file."""

import os
from collections.abc import Iterator
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.errors import InputError
from gpcforge.progress import stage
from gpcforge.reading.step_columns import CHANNEL, JITTER, Log, Unclear, read_log
from gpcforge.reading.step_inputs import Step, first_step
from gpcforge.reading.step_times import in_samples, resampled, time_warnings
from gpcforge.spec.messages import refusal
from gpcforge.spec.model import PlantSpec, Spec
from gpcforge.spec.values import depth, per_channel

STEP_KEYS = {"file", "columns", "step_size"}  # that the response replaces

_SLOW_BYTES = 2_000_000  # a file that takes a second or so to read
_SETTLED = 0.02  # of an output's whole span


def with_response(spec: Spec, plant: PlantSpec, key: str, warnings: list[str]) -> PlantSpec:
    """``plant``, which is the table ``key`` of ``spec``, with its file read. Adds to ``warnings``."""
    if plant.kind != "step" or plant.file is None:
        return plant
    if plant.response is not None:
        raise refusal(spec.source, f"{key}.file", "response is given too; keep one of them")
    if "\0" in plant.file:
        raise refusal(spec.source, f"{key}.file", "this is no file name; write the path of a CSV file")
    path, on_rows, doubts = Path(spec.source).parent / plant.file, list[str](), list[str]()
    try:
        with stage(f"Reading {path}") if _is_large(path) else nullcontext():
            log = read_log(path, plant.columns, spec.sample_time, on_rows)
        response = _responses(spec, plant, _tidied(log, doubts), doubts)
    except InputError as error:
        raise refusal(spec.source, f"{key}.file", str(error)) from None
    except Unclear as error:
        raise refusal(spec.source, f"{key}.{error.key}", f"{path}: {error}") from None
    warnings += [f"{key}.file: {text}" for text in (*on_rows, *(f"{path}: {it}" for it in doubts))]
    nested = tuple(tuple(map(tuple, output)) for output in response.tolist())
    return plant.model_copy(update=dict.fromkeys(STEP_KEYS) | {"response": nested})


def _is_large(path: Path) -> bool:
    return os.path.isfile(path) and path.stat().st_size > _SLOW_BYTES


def _tidied(log: Log, doubts: list[str]) -> Log:
    """Oldest row first. Across empty cells, an input holds and a response runs straight."""
    times, inputs, responses = log.times, log.inputs.copy(), log.responses.copy()
    if times is not None and np.all(np.diff(times) <= 0):
        times, inputs, responses = times[::-1], inputs[::-1], responses[::-1]
    rows = np.arange(len(inputs))
    for table, titles in ((inputs, log.input_titles), (responses, log.response_titles)):
        for column, title in zip(table.T, titles, strict=True):
            known = np.flatnonzero(~np.isnan(column))
            if not len(known):
                raise Unclear(f"the column {title.text} holds no numbers; fill it in, or choose another")
            if len(known) == len(rows):
                continue
            doubts.append(
                f"{title.text} has no value in {len(rows) - len(known):,} of {len(rows):,} rows, "
                "which were filled from their neighbours"
            )
            if table is inputs:
                column[:] = column[known[np.maximum(np.searchsorted(known, rows, "right") - 1, 0)]]
            else:
                column[:] = np.interp(rows, known, column[known])
    return replace(log, times=times, inputs=inputs, responses=responses)


def _responses(spec: Spec, plant: PlantSpec, log: Log, doubts: list[str]) -> Floats:
    """``[output, input, sample]``."""
    samples = np.arange(len(log.responses), dtype=float)
    if log.times is not None:
        samples = in_samples(log, log.times, spec.sample_time)
        doubts += time_warnings(
            log, samples, spec.sample_time, int(np.max(spec.controller.prediction_horizon))
        )
    outputs = np.arange(len(log.response_titles))
    layout = outputs[:, None] if log.named else _layout(spec, [it.name for it in log.response_titles])
    if not log.input_titles:
        return _from_time_zero(spec, plant, log, samples, layout, doubts)
    if plant.step_size is not None:
        raise Unclear(
            "the input's column gives the step's size; remove this key, or that column", "step_size"
        )
    if not log.named and (layout.shape[1] > 1 or len(log.input_titles) > 1):
        raise Unclear(
            "it is unclear which column is which; choose the inputs and outputs with the key columns"
        )
    values, columns = log.responses[:, layout[:, 0]], []
    for column in range(len(log.input_titles)):
        step = first_step(log.inputs, column) or _step_at_the_start(spec, plant, log, column, doubts)
        # Before a later step, the outputs rest only at the end of the former one's response.
        resting = step.at - (step.at - step.rest) // 10 if step.rest else 0
        if step.rest:
            doubts += _unsettled(values, step, log.input_titles[column].text)
        since = samples[step.at : step.end] - samples[step.at]
        change = values[step.at : step.end] - values[resting : step.at + 1].mean(axis=0)
        columns.append(resampled(since, change / step.size))
    length = max(column.shape[1] for column in columns)
    return np.stack([np.pad(it, ((0, 0), (0, length - it.shape[1])), mode="edge") for it in columns], axis=1)


def _step_at_the_start(spec: Spec, plant: PlantSpec, log: Log, column: int, doubts: list[str]) -> Step:
    """A log that begins as its only input leaves the operating point."""
    title, drive = log.input_titles[column].text, log.inputs[:, column]
    u0 = np.ravel((spec.plant.u0 if plant.u0 is None else plant.u0) or 0.0)[0]
    size = float(drive.mean() - u0)
    if len(log.input_titles) > 1:
        raise Unclear(f"{title} never steps while the other inputs hold; step one input at a time")
    if not size or np.ptp(drive) > 0.1 * abs(size):
        raise Unclear("the input column does not hold one step; start before the step, or use step_size")
    doubts.append(
        f"{title} is {drive.mean():g} throughout, so the step was taken to be from u0 = {u0:g}, at the first "
        "row; to be sure, start the log before the step"
    )
    return Step(0, 0, len(drive), size)


def _unsettled(values: Floats, step: Step, title: str) -> Iterator[str]:
    fifth = max((step.at - step.rest) // 5, 1)
    earlier, later = (values[max(end - fifth, 0) : end] for end in (step.at + 1 - fifth, step.at + 1))
    noise = np.median(np.abs(np.diff(values, 2, axis=0)), axis=0) / np.sqrt(fifth)
    if np.any(
        np.abs(later.mean(axis=0) - earlier.mean(axis=0)) > _SETTLED * np.ptp(values, axis=0) + 3 * noise
    ):
        yield (
            f"an output is still moving when {title} steps, so the responses are mixed; "
            "let the plant settle between steps"
        )


def _from_time_zero(
    spec: Spec, plant: PlantSpec, log: Log, samples: Floats, layout: np.ndarray, doubts: list[str]
) -> Floats:
    """With no input recorded, a column for each channel, and a step of ``step_size`` at time zero."""
    values, (outputs, inputs) = log.responses[:, layout], layout.shape
    y0 = spec.plant.y0 if plant.y0 is None else plant.y0
    rest = per_channel(y0 if np.size(y0 or 0) in (1, outputs) else None, outputs)[:, None]
    sizes = np.atleast_1d(1.0 if plant.step_size is None else plant.step_size)
    if len(sizes) not in (1, inputs) or np.abs(sizes).min() < 1e-60:
        raise Unclear(f"step_size must not be zero; give one value, or one for each of the {inputs} inputs")
    late = samples[0] > max(1, samples[1] - samples[0]) + JITTER
    if log.times is None:
        samples = samples + 1 - _starts_at_rest(values, rest)
    elif log.clock.of_day or log.named and late:
        samples = samples - samples[0]
        doubts.append(
            "nothing tells when the step came, so it was taken to be at the first row; "
            "to be sure, name the input's column as columns.u"
        )
    elif late or samples[-1] <= 0:
        raise Unclear("the times must start by the first sample and go on past 0; count them from the step")
    # A row that is late only by jitter is the one at time zero.
    before = int(np.sum(samples <= JITTER * min(np.median(np.diff(samples)), 1)))
    if before or samples[0] < 0.5:
        level = values[: max(before, 1)].mean(axis=0)
    else:
        level = _unrecorded_level(values, rest)
    change = np.concatenate([0 * values[:1], (values[before:] - level) / sizes])
    response = resampled(np.r_[0, samples[before:]], change.reshape(len(change), -1))
    return response.reshape(outputs, inputs, -1)


def _layout(spec: Spec, names: list[str]) -> np.ndarray:
    """Which of the response columns is each ``[output, input]``."""
    matches = [match for name in names if (match := CHANNEL.fullmatch(name))]
    if len(matches) == len(names):
        places = [tuple(int(number) - 1 for number in match.groups() if number) for match in matches]
        shape = tuple(np.max(places, axis=0) + 1)
        if sorted(places) != list(np.ndindex(shape)):
            raise Unclear("the columns miss or repeat a channel; give each output one for each input")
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
        raise Unclear(
            f"it is unclear which channels the {len(names)} response columns are; "
            "choose them with the key columns, or name them y1_u1, y1_u2 and so on and a time column t"
        )
    return np.arange(len(names)).reshape(shapes[0] if shapes else (1, 1))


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
    raise Unclear("the first row may be the starting level or the first sample; add a time column, t or k")


def _unrecorded_level(values: Floats, rest: Floats) -> Floats:
    level = np.where(np.abs(values[0] - rest) < np.abs(values[0]), rest, 0.0)
    span = np.ptp(values, axis=0)
    if np.any((span > 0) & (np.abs(values[0] - level) > 10 * span)):
        raise Unclear("the starting level is unclear; add the row at time zero")
    return level
