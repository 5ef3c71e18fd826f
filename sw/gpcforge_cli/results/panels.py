"""Labelled panels of a trace's columns, one above another over time."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from gpcforge.arrays import Floats
from gpcforge.status import Status

STATUS_COLOURS = {
    Status.SOFTENED: "tab:olive",
    Status.CAPPED: "tab:orange",
    Status.INFEASIBLE: "tab:red",
    Status.RANGE: "tab:purple",
}
_LINES = ("-", "--", ":", "-.")  # so that a column still shows where it lies on another


@dataclass(frozen=True)
class Panel:
    """One panel of a plot.

    Members
    -------
    columns : of the trace; each is a line.
    draw : adds anything else.
    """

    label: str
    columns: tuple[str, ...] = ()
    draw: Callable[[Axes], None] | None = None


def column_panels(names: Sequence[str]) -> list[Panel]:
    """A panel for each column, but ``x_something`` joins ``x``."""
    groups: dict[str, list[str]] = {}
    for name in names:
        owner = min((other for other in names if f"{name}_".startswith(f"{other}_")), key=len)
        groups.setdefault(owner, []).append(name)
    return [Panel(owner, tuple(columns)) for owner, columns in groups.items()]


def plot_panels(trace: Mapping[str, Floats], panels: Sequence[Panel], title: str, path: Path) -> None:
    """``trace`` has the times as ``t``. If it has a ``status``, the first panel marks it."""
    # Fixed margins: a layout engine would draw everything twice.
    height = 1.1 + min(1.7 * len(panels), 60)
    figure = Figure(figsize=(10, height))
    figure.subplots_adjust(left=0.09, right=0.84, top=1 - 0.5 / height, bottom=0.6 / height, hspace=0.12)
    axes = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]

    for axis, panel in zip(axes, panels, strict=True):
        for index, name in enumerate(panel.columns):
            axis.plot(trace["t"], trace[name], _LINES[index % len(_LINES)], label=name)
        if panel.draw:
            panel.draw(axis)
        axis.set_ylabel(panel.label, parse_math=False)
    if "status" in trace:
        _mark_statuses(axes[0], trace)
    for axis in axes:
        axis.grid(alpha=0.3)
        axis.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    axes[0].set_title(_fitted(title), parse_math=False)
    axes[-1].set_xlabel("time (s)")
    if trace["t"][-1] < 1:
        axes[-1].set_xlabel("time")
        axes[-1].xaxis.set_major_formatter(EngFormatter("s"))
    with warnings.catch_warnings():
        # A name may be in any script. The page's heading shows what the plot's font cannot.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(path, dpi=100)


def logarithmic(axis: Axes, low: float, high: float) -> None:
    axis.set(yscale="log", ylim=(low, high))
    # The default labels are typeset as mathematics, which is slow.
    axis.yaxis.set_major_formatter("{x:g}")
    axis.minorticks_off()


def _fitted(title: str) -> str:
    line = " ".join(title.split())
    return line if len(line) <= 80 else f"{line[:44]}…{line[-35:]}"


def _mark_statuses(axis: Axes, trace: Mapping[str, Floats]) -> None:
    """Ticks along the panel's foot at the samples that are not optimal."""
    foot = axis.get_xaxis_transform()
    for status, colour in STATUS_COLOURS.items():
        if len(times := trace["t"][trace["status"] == status]):
            heights = np.full(len(times), 0.04)
            axis.plot(times, heights, "|", color=colour, transform=foot, label=status.name.lower())
