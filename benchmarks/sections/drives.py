"""The state-space examples on RTL, with what their own plants show."""

import tempfile
from itertools import product

import numpy as np
from harness.jobs import in_workers
from harness.section import DRIVES, Measured, Options, Row, Rows, Section
from harness.tables import Column, by_key, coverage, joined

from gpcforge.arrays import Floats
from gpcforge_cli import api


def rise_time(time: Floats, signal: Floats, setpoint: Floats) -> float:
    """From 10% to 90% of the first step up, in milliseconds."""
    step = int(np.argmax(np.diff(setpoint) > 0))
    levels = setpoint[step] + np.array([0.1, 0.9]) * (setpoint[step + 1] - setpoint[step])
    after = np.array([np.argmax(signal > level) for level in levels])
    crossings = time[after] - (signal[after] - levels) * np.diff(time)[0] / (
        signal[after] - signal[after - 1]
    )
    return float(1e3 * np.diff(crossings)[0])


def driven(case: str) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        result = api.simulate(case, backend="rtl", out=folder)
    trace, summary = result.trace, result.summary
    seen = {"peak current, A": float(np.abs(trace["current"]).max())} if "current" in trace else {}
    if "voltage_alone" in trace:
        for label, name in (("rise, ms", "voltage"), ("rise with no governor, ms", "voltage_alone")):
            seen[label] = rise_time(trace["t"], trace[name], trace["w"][:, 0])
    kept = ("solver", "worst_cycles", "cycles_per_sample", "worst_error", "tolerance", "multipliers")
    return {name: summary[name] for name in kept} | {"passed": not result.failures, "seen": seen}


COLUMNS: dict[str, Column] = {
    "solver": "solver",
    "worst cycles": "worst_cycles",
    "cycles in a sample time": "cycles_per_sample",
    "worst error": "worst_error",
    "tolerance": lambda row: min(row["tolerance"]),
    "multipliers": "multipliers",
    "keeps tolerance and time": "passed",
    "the plant shows": lambda row: "; ".join(f"{name}: {value:.3g}" for name, value in row["seen"].items()),
}


def measure(options: Options) -> Measured:
    return in_workers(driven, product(DRIVES), options)


def render(rows: Rows) -> str:
    return joined(by_key(rows, COLUMNS, case=DRIVES), coverage(rows, DRIVES))


SECTION = Section(
    "Drives and tracking",
    "Each example's scenario on the `rtl` back end. Rise times are from 10% to 90% of the first step, "
    "interpolated between samples. The converter's current is watched at the PI loop's own rate.",
    measure,
    render,
)
