"""``trace.csv``: written a row at a time, so that an interrupted run keeps every finished row."""

import csv
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.design.ports import Status
from gpcforge.qp.problem import Signals
from gpcforge_sim.loop.closed import Sample


@contextmanager
def trace_writer(path: Path, signals: Signals) -> Iterator[Callable[[Sample], None]]:
    channels = {"w": signals.outputs, "y": signals.outputs, "u": signals.inputs, "du": signals.inputs}
    names = [f"{letter}{index + 1}" for letter, count in channels.items() for index in range(count)]
    with path.open("w", newline="", buffering=1) as file:
        rows = csv.writer(file, lineterminator="\n")
        rows.writerow(["k", "t", *names, "iterations", "cycles", "status"])

        def write(sample: Sample) -> None:
            values = np.concatenate([sample.w, sample.y, sample.u, sample.du]).tolist()
            effort = [sample.iterations, sample.cycles, sample.status.name.lower()]
            rows.writerow([sample.k, sample.t, *values, *effort])

        yield write


def read_trace(path: Path) -> dict[str, Floats]:
    """Each column by name; ``status`` as its number."""
    with path.open() as file:
        names = file.readline().strip().split(",")
        table = np.loadtxt(file, delimiter=",", converters={names.index("status"): _status_number}, ndmin=2)
    return dict(zip(names, table.T, strict=True))


def _status_number(word: str) -> int:
    return Status[word.upper()].value
