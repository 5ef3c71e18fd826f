"""``trace.csv``: written a row at a time, so that an interrupted run keeps every finished row."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.qp.problem import Signals
from gpcforge.status import Status
from gpcforge_sim.loop.closed import Sample

BUCKETS = 2000  # more than a plot has pixels across


def trace_header(signals: Signals, others: Iterable[str] | None = None) -> str:
    """``others`` names the columns that follow the status: by default, the extra measurements."""
    channels = {"w": signals.outputs, "y": signals.outputs, "u": signals.inputs, "du": signals.inputs}
    names = [f"{letter}{index + 1}" for letter, count in channels.items() for index in range(count)]
    usual = [*signals.extras, *["missing"] * bool(signals.dropouts)]
    return ",".join(["k", "t", *names, "iterations", "cycles", "status", *(others or usual)])


def trace_line(sample: Sample) -> str:
    values = np.concatenate([sample.w, sample.y, sample.u, sample.du]).tolist()
    effort = [sample.iterations, sample.cycles, sample.status.name.lower()]
    return ",".join(map(str, [sample.k, sample.t, *values, *effort, *sample.others.values()]))


@contextmanager
def trace_writer(path: Path, signals: Signals) -> Iterator[Callable[[Sample], object]]:
    with path.open("wb", buffering=0) as file:

        def write(sample: Sample) -> None:
            header = "" if sample.k else trace_header(signals, sample.others) + "\n"
            line, written = f"{header}{trace_line(sample)}\n".encode(), 0
            try:
                while written < len(line):
                    written += file.write(line[written:])
            except OSError as error:
                file.truncate(file.tell() - written)  # half a row could be read as other numbers
                error.filename = str(path)
                raise

        yield write


def read_outline(path: Path, rows: int) -> dict[str, Floats]:
    """Each column of a trace of about ``rows`` rows, by name; ``status`` as its number.

    A long trace shrinks to the least and the greatest value of each bucket of rows, so no spike is lost.
    """
    long = rows > 2 * BUCKETS
    size = -(-rows // BUCKETS) if long else 2 * BUCKETS
    parts = []
    with path.open(encoding="utf-8") as file:
        names = file.readline().strip().split(",")
        converters: dict[int | str, Callable[[str], int]] = {names.index("status"): _status_number}
        while lines := list(islice(file, size)):
            bucket = np.loadtxt(lines, delimiter=",", converters=converters, ndmin=2)
            if long:
                in_order = np.sort([bucket.argmin(axis=0), bucket.argmax(axis=0)], axis=0)
                bucket = np.take_along_axis(bucket, in_order, axis=0)
            parts.append(bucket)
    return dict(zip(names, np.concatenate(parts).T, strict=True))


def _status_number(word: str) -> int:
    return Status[word.strip().upper()].value
