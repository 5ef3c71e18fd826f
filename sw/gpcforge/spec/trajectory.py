"""From a trajectory's file to a setpoint for each sample, which the spec then holds in place of the file."""

from collections.abc import Iterator
from contextlib import ExitStack
from itertools import islice
from pathlib import Path

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.errors import InputError
from gpcforge.spec.counts import Problems
from gpcforge.spec.labels import squeezed_names
from gpcforge.spec.messages import refusal
from gpcforge.spec.model import Scenario, Spec
from gpcforge.spec.values import LARGEST
from gpcforge.textfiles import DataTable, open_table
from gpcforge.textfiles.header import TIME
from gpcforge.textfiles.signals import spellings, unread_limits, unread_setpoints

MAX_ROWS = 1_000_000
MAX_SETPOINTS = 90_000  # with any step responses, so that a saved spec is not too large to load

_KEY = "scenario.trajectory"


def with_trajectory(spec: Spec, warnings: list[str]) -> Scenario:
    """The scenario with its file read. Without ``steps`` it lasts to the file's end. Adds to ``warnings``."""
    scenario = spec.scenario
    if scenario.trajectory is None:
        return scenario
    if scenario.setpoints is not None:
        raise refusal(spec.source, _KEY, "setpoints is given too; keep one of them")
    if "\0" in scenario.trajectory:
        raise refusal(spec.source, _KEY, "this is no file name; write the path of a CSV file")
    path = Path(spec.source).parent / scenario.trajectory
    try:
        rows, doubts = _read(path, spec.outputs, squeezed_names(spec))
        setpoints = _resampled(rows, spec.sample_time, path)
    except InputError as error:
        raise refusal(spec.source, _KEY, str(error)) from None
    steps = scenario.steps if "steps" in scenario.model_fields_set else setpoints.shape[1]
    held = tuple(map(tuple, setpoints.tolist()))
    warnings += [f"{_KEY}: {text}" for text in doubts]
    return scenario.model_copy(update={"trajectory": None, "setpoints": held, "steps": steps})


def trajectory_problems(spec: Spec) -> Problems:
    scenario = spec.scenario
    if scenario.setpoints is None:
        return
    if any(entry.value is not None for entry in scenario.reference):
        yield "scenario.reference", "a trajectory gives the setpoints already; keep one of them"
    if len(scenario.setpoints) != spec.outputs:
        yield "scenario.setpoints", f"give one list of samples for each of the {spec.outputs} outputs"
    responses = (plant.response or () for plant in (spec.plant, scenario.plant) if plant)
    if np.size(scenario.setpoints) > (room := max(MAX_SETPOINTS - sum(map(np.size, responses)), 0)):
        yield _KEY, f"the spec has room for {room:,} setpoints; shorten it, or any step responses"


def _read(path: Path, outputs: int, labels: dict[str, str]) -> tuple[Floats, list[str]]:
    """The times, then the outputs. A file that has setpoints too, as a trace does, is read for those."""
    with ExitStack() as stack:
        w, y = ([f"{letter}{n + 1}" for n in range(outputs)] for letter in "wy")
        try:
            table = stack.enter_context(open_table(path, [TIME, *w], spellings=spellings(w, labels)))
        except InputError:  # the next refusal asks for the columns that a plan writes
            table = stack.enter_context(open_table(path, [TIME, *y], spellings=spellings(y, labels)))
        rows = np.fromiter(islice(table.rows, MAX_ROWS + 1), dtype=(float, 1 + outputs))
    if len(rows) > MAX_ROWS:
        raise InputError(f"{path}: there are over {MAX_ROWS:,} rows; keep fewer")
    if table.clock.two_fields:
        raise InputError(
            f"{path}: the times may be minutes and seconds, or hours and minutes; "
            "title them t (mm:ss) or t (hh:mm)"
        )
    if table.clock.tick and table.clock.of_day:
        rows[:, 0] -= rows[0, 0]
    return rows, [*table.warnings, *(f"{path}: {doubt}" for doubt in _doubts(table, labels))]


def _doubts(table: DataTable, labels: dict[str, str]) -> Iterator[str]:
    time = table.header.titles[table.header.columns[TIME]]
    if time.unit and not (table.clock.unit or table.clock.tick):
        yield f"{time.unit!r} is no known unit, so the times were taken for seconds; use ms, s, min or h"
    if unread := unread_setpoints(table.header):
        yield f"{unread[0]!r} may hold setpoints, but is not read; to follow it, name it w1, w2 and so on"
    if unread := unread_limits(table.header, labels, expected=False):
        yield (
            f"{unread[0]!r} may hold a limit, but a trajectory gives only setpoints; set it in "
            "scenario.limits"
        )


def _resampled(rows: Floats, sample_time: float, path: Path) -> Floats:
    """``[output, sample]``, along straight lines between the rows. A repeated time makes a jump."""
    times, outputs = rows[:, 0], rows[:, 1:].T
    if len(back := np.flatnonzero(np.diff(times) < 0)):
        raise InputError(f"{path}: t falls from {times[back[0]]:g} to {times[back[0] + 1]:g}; sort the rows")
    if np.abs(outputs).max() > LARGEST:
        raise InputError(f"{path}: a value is too large; keep it under {LARGEST:g}")
    samples = times / sample_time
    # A row that misses a sample only by rounding lies on it.
    samples = np.where(np.abs(samples - np.rint(samples)) < 1e-6, np.rint(samples), samples)
    count = max(int(np.ceil(samples[-1])), 0) + 1
    if count * len(outputs) > MAX_SETPOINTS:
        raise InputError(
            f"{path}: {times[-1]:g} s is {count:,} samples, of at most {MAX_SETPOINTS // len(outputs):,}; "
            "count t in seconds from 0, or shorten the trajectory"
        )
    return np.array([np.interp(np.arange(count), samples, output) for output in outputs])
