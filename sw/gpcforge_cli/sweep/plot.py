"""The points' responses, and the trade-off of tracking error, cycles and area."""

import textwrap
import warnings
from collections.abc import Mapping, Sequence
from itertools import combinations, count
from pathlib import Path
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpcforge_cli.sweep.table import AXES, Row
from gpcforge_cli.sweep.values import value_text

Response = dict[str, list[Any]]  # as ``TuningFigures.outline`` gives it

_LABELS = {
    "point": "point",
    "tracking_error": "tracking error (RMS)",
    "worst_cycles": "worst cycles",
    "luts": "predicted LUT4s",
}
_MARKERS = {
    "Pareto front": ("o", "tab:blue"),
    "beaten": (".", "tab:gray"),
    "unstable": ("^", "tab:orange"),
    "failed": ("x", "tab:red"),
}
_MOST_NUMBERED, _MOST_OUTPUTS = 24, 6


def plot_sweep(
    rows: Sequence[Row],
    responses: Mapping[int, Response],
    keys: Sequence[str],
    outputs: Sequence[str],
    title: str,
    path: Path,
) -> None:
    figure = sweep_figure(rows, responses, keys, outputs)
    figure.suptitle(title, parse_math=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # names are in any script
        figure.savefig(path, dpi=110)


def sweep_figure(
    rows: Sequence[Row], responses: Mapping[int, Response], keys: Sequence[str], outputs: Sequence[str]
) -> Figure:
    """``responses`` are by the point's number, and ``outputs`` holds the outputs' captions."""
    measured = [row for row in rows if row["tracking_error"] is not None]
    few = len(measured) <= _MOST_NUMBERED
    numbered = [row for row in measured if few or row["pareto"]][:_MOST_NUMBERED]
    # With no core, there are no cycles and no area to set anything against.
    pairs = list(combinations([axis for axis in AXES if any(row[axis] for row in measured)], 2))
    pairs, outputs = pairs or [("tracking_error", "point")], outputs[:_MOST_OUTPUTS]
    lines_of_panels = -(-(len(pairs) + len(outputs) + 1) // 2)
    figure = Figure(figsize=(11, 3.6 * lines_of_panels), layout="constrained")
    panels = (figure.add_subplot(lines_of_panels, 2, place) for place in count(1))
    for output, (caption, panel) in enumerate(zip(outputs, panels, strict=False)):
        _overlay(panel, numbered, responses, output)
        panel.set_ylabel(caption, parse_math=False)
    for index, ((y, x), panel) in enumerate(zip(pairs, panels, strict=False)):
        _scatter(panel, measured, x, y)
        _number(panel, numbered, x, y)
        if not index:
            panel.legend()
    key_panel = next(panels)
    lines = [f"{row['point']:>3}  " + ", ".join(value_text(row[key]) for key in keys) for row in numbered]
    text = "\n".join([*textwrap.wrap("point: " + ", ".join(keys), 64), *(line[:64] for line in lines)])
    key_panel.text(0, 1, text, va="top", family="monospace", size=8, parse_math=False, in_layout=False)
    key_panel.set_axis_off()
    return figure


def _overlay(panel: Axes, rows: Sequence[Row], responses: Mapping[int, Response], output: int) -> None:
    """The points' runs of one output. A run that failed or is unstable does not set the scale."""
    drawn = [
        (row, run) for row in rows if len((run := responses.get(row["point"], {})).get("y", ())) > output
    ]
    for _, run in drawn[:1]:
        panel.step(run["t"], run["w"][output], "k--", where="post", linewidth=1, label="setpoint")
    for row, run in sorted(drawn, key=lambda entry: not _is_sound(entry[0])):
        if not _is_sound(row) and any(_is_sound(other) for other, _ in drawn):
            panel.set_ylim(panel.get_ylim())
        panel.plot(run["t"], run["y"][output], linewidth=1, label=str(row["point"]))
    if drawn and not output:
        panel.legend(fontsize="x-small", ncols=1 + len(drawn) // 6)
    panel.set_xlabel("time (s)")
    panel.grid(alpha=0.3)


def _is_sound(row: Row) -> bool:
    return bool(row["stable"]) and not row["failure"]


def _scatter(panel: Axes, rows: Sequence[Row], x: str, y: str) -> None:
    for kind, (marker, colour) in _MARKERS.items():
        chosen = [row for row in rows if _kind(row) == kind]
        panel.plot([row[x] for row in chosen], [row[y] for row in chosen], marker, color=colour, label=kind)
    for axis, set_scale in ((x, panel.set_xscale), (y, panel.set_yscale)):
        values = [row[axis] for row in rows]
        if values and 0 < 30 * min(values) < max(values):
            set_scale("log")
    panel.set(xlabel=_LABELS[x], ylabel=_LABELS[y])
    panel.margins(0.12)
    panel.grid(alpha=0.3)


def _number(panel: Axes, rows: Sequence[Row], x: str, y: str) -> None:
    places: dict[tuple[float, float], list[str]] = {}
    for row in rows:  # points that coincide share a label
        places.setdefault((row[x], row[y]), []).append(str(row["point"]))
    for place, numbers in places.items():
        panel.annotate(",".join(numbers), place, xytext=(4, 4), textcoords="offset points", size=8)


def _kind(row: Row) -> str:
    if row["failure"]:
        return "failed"
    return "Pareto front" if row["pareto"] else "beaten" if row["stable"] else "unstable"
