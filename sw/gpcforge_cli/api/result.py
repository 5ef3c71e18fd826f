"""What the API's commands return."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gpcforge_cli.results.outcome import Outcome


@dataclass(frozen=True, eq=False)
class Result:
    """A finished command. Printing it gives the command's report.

    Members
    -------
    folder : where the files are.
    summary : the figures, as written to JSON.
    failures : what would make the command exit 1.
    trace : the arrays of ``trace.csv``, after ``simulate``, ``stream`` and ``run``, or a plan's.
    """

    folder: Path
    summary: dict[str, Any] = field(repr=False)
    warnings: tuple[str, ...]
    failures: tuple[str, ...]
    trace: dict[str, NDArray[Any]] = field(repr=False)
    _report: tuple[str, ...] = field(repr=False)

    def __str__(self) -> str:
        warnings = (f"warning: {text}" for text in self.warnings)
        return "\n".join([*self._report, *warnings, *(f"error: {text}" for text in self.failures)])


def result_of(outcome: Outcome, trace: str | None = None) -> Result:
    # Read now: the next run may write to the same folder.
    arrays = _read_trace(outcome.folder / trace) if trace else {}
    return Result(outcome.folder, outcome.summary, outcome.warnings, outcome.failures, arrays, outcome.report)


def _read_trace(path: Path) -> dict[str, NDArray[Any]]:
    with path.open(encoding="utf-8") as file:
        names = file.readline().strip().split(",")
        kinds = {"k": "i8", "iterations": "i8", "cycles": "i8", "status": "U10"}
        table = np.loadtxt(file, delimiter=",", dtype=[(n, kinds.get(n, "f8")) for n in names], ndmin=1)
    trace = {name: table[name].copy() for name in ("t", *kinds)}
    for signal in ("w", "y", "u", "du"):
        trace[signal] = np.column_stack([table[n] for n in names if n.rstrip("0123456789") == signal])
    return trace | {name: table[name].copy() for name in names[names.index("status") + 1 :]}
