"""From a trajectory's file to a setpoint for each sample, which the spec then holds in place of the file."""

from contextlib import ExitStack
from itertools import islice, product
from pathlib import Path

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.errors import InputError
from gpcforge.spec.counts import Problems
from gpcforge.spec.messages import refusal
from gpcforge.spec.model import Scenario, Spec
from gpcforge.spec.values import LARGEST
from gpcforge.textfiles import open_table

MAX_ROWS = 1_000_000
MAX_SETPOINTS = 90_000  # with any step responses, so that a saved spec is not too large to load

_KEY = "scenario.trajectory"


def with_trajectory(spec: Spec) -> Scenario:
    """The spec's scenario, with its file read. It lasts as long as the trajectory unless it has ``steps``."""
    scenario = spec.scenario
    if scenario.trajectory is None:
        return scenario
    if scenario.setpoints is not None:
        raise refusal(spec.source, _KEY, "setpoints is given too; keep one of them")
    if "\0" in scenario.trajectory:
        raise refusal(spec.source, _KEY, "this is no file name; write the path of a CSV file")
    path = Path(spec.source).parent / scenario.trajectory
    try:
        setpoints = _resampled(_read(path, spec.outputs), spec.sample_time, path)
    except InputError as error:
        raise refusal(spec.source, _KEY, str(error)) from None
    steps = scenario.steps if "steps" in scenario.model_fields_set else setpoints.shape[1]
    held = tuple(map(tuple, setpoints.tolist()))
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


def _read(path: Path, outputs: int) -> Floats:
    """The times, then the outputs. A file that has setpoints too, as a trace does, is read for those."""
    spellings = [[f"{letter}{n + 1}" for n in range(outputs)] for letter in "wy"]
    spellings += [["w"], ["y"]] * (outputs == 1)
    refusals = []
    with ExitStack() as stack:
        for clock, names in product(("t", "time"), spellings):
            try:
                table = stack.enter_context(open_table(path, [clock, *names]))
            except InputError as error:
                refusals.append(error)
                continue
            rows = np.fromiter(islice(table.rows, MAX_ROWS + 1), dtype=(float, 1 + outputs))
            if len(rows) > MAX_ROWS:
                raise InputError(f"{path}: there are over {MAX_ROWS:,} rows; keep fewer")
            return rows
    raise refusals[1]  # which asks for the columns that a plan writes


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
