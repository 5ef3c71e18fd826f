"""A sweep's rows, as a CSV file and as lines for a reader."""

import csv
from collections.abc import Sequence
from math import hypot
from pathlib import Path
from typing import Any

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.solver_registry import SOLVERS
from gpcforge.spec import Spec
from gpcforge.spec.tracked import tracked_outputs
from gpcforge.spec.values import per_channel_pairs
from gpcforge_cli.sweep.values import value_text

Row = dict[str, Any]

AXES = ("tracking_error", "worst_cycles", "luts")

_SHOWN = ("tracking_error", "worst_cycles", "worst_error", "multipliers", "luts")
_SOFTWARE = {name for name, solver in SOLVERS.items() if not solver.has_core}


def with_tracking_errors(rows: Sequence[Row], specs: Sequence[Spec | None]) -> list[Row]:
    """Every point is scored alike: on the outputs that any of them weighs, each as a share of its range.

    The score is then in the unit of the first of those outputs.
    """
    scales: dict[int, Floats] = {}  # by the number of outputs
    for outputs in {spec.outputs for spec in specs if spec}:
        alike = [spec for spec in specs if spec and spec.outputs == outputs]
        tracked = np.any([tracked_outputs(spec) for spec in alike], axis=0)
        spans = np.ptp(per_channel_pairs(alike[0].ranges.y, outputs), axis=1)
        scales[outputs] = tracked * spans[tracked][0] / spans / np.sqrt(tracked.sum())
    return [
        row | {"tracking_error": hypot(*errors * scales[len(errors)])}
        if (errors := row["output_errors"])
        else row
        for row in rows
    ]


def with_front(rows: Sequence[Row]) -> list[Row]:
    """Mark as ``pareto`` each passing point that no other such point dominates."""
    passing = [row for row in rows if not row["failure"]]
    # A floating-point solver has no cycles and no area, so it would beat every core.
    rivals = [row for row in passing if row.get("solver") not in _SOFTWARE] or passing
    scores = {row["point"]: tuple(row[axis] for axis in AXES) for row in rivals}
    front: set[tuple[float, ...]] = set()
    for score in sorted(set(scores.values())):  # in this order, only an earlier score can beat a later
        if not any(all(a <= b for a, b in zip(other, score, strict=True)) for other in front):
            front.add(score)
    return [row | {"pareto": scores.get(row["point"]) in front} for row in rows]


def write_table(rows: Sequence[Row], keys: Sequence[str], path: Path) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(rows[0])
        for row in rows:
            writer.writerow("" if v is None and key not in keys else _cell(v) for key, v in row.items())


def table_lines(rows: Sequence[Row], keys: Sequence[str]) -> list[str]:
    table = [["point", *keys, *_SHOWN, ""]]
    for row in rows:
        verdict = (
            "unstable" if row["stable"] is False else "failed" if row["failure"] else "pareto" * row["pareto"]
        )
        values = (value_text(row[key])[:40] for key in keys)
        table.append([str(row["point"]), *values, *(_figure(row[key]) for key in _SHOWN), verdict])
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  " + "  ".join(map(str.ljust, line, widths)).rstrip() for line in table]


def _cell(value: Any) -> str:
    # A spreadsheet would run such text as a formula.
    formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return "'" * formula + value_text(value)


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.4g}" if isinstance(value, float) else str(value)
