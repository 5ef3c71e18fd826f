"""The trade-off of tracking error, cycles and area: a panel for each pair."""

import textwrap
import warnings
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gpcforge_cli.sweep.table import AXES, Row
from gpcforge_cli.sweep.values import value_text

_LABELS = {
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
_MOST_NUMBERED = 24


def plot_sweep(rows: Sequence[Row], keys: Sequence[str], title: str, path: Path) -> None:
    measured = [row for row in rows if row["tracking_error"] is not None]
    few = len(measured) <= _MOST_NUMBERED
    numbered = [row for row in measured if few or row["pareto"]][:_MOST_NUMBERED]
    figure = Figure(figsize=(11, 8), layout="constrained")
    *panels, key_panel = figure.subplots(2, 2).flat
    for panel, (y, x) in zip(panels, combinations(AXES, 2), strict=True):
        _scatter(panel, measured, x, y)
        _number(panel, numbered, x, y)
    panels[0].legend()
    lines = [f"{row['point']:>3}  " + ", ".join(value_text(row[key]) for key in keys) for row in numbered]
    text = "\n".join([*textwrap.wrap("point: " + ", ".join(keys), 64), *(line[:64] for line in lines)])
    key_panel.text(0, 1, text, va="top", family="monospace", size=8, parse_math=False, in_layout=False)
    key_panel.set_axis_off()
    figure.suptitle(title, parse_math=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # names are in any script
        figure.savefig(path, dpi=110)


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
