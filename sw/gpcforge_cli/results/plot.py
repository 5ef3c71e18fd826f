"""``plot.png``: each signal with its limits, and the cycles of each sample."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from gpcforge.arrays import Floats
from gpcforge.design.ports import Status
from gpcforge.spec import Spec
from gpcforge.spec.values import per_channel_pairs

STATUS_COLOURS = {
    Status.SOFTENED: "tab:olive",
    Status.CAPPED: "tab:orange",
    Status.INFEASIBLE: "tab:red",
    Status.RANGE: "tab:purple",
}


def plot_trace(trace: dict[str, Floats], spec: Spec, title: str, path: Path) -> None:
    limits = {
        "y": per_channel_pairs(spec.limits.y, spec.outputs),
        "u": per_channel_pairs(spec.limits.u, spec.inputs),
        "du": per_channel_pairs(spec.limits.du, spec.inputs),
    }
    signals = [(f"{letter}{n}", pair) for letter, pairs in limits.items() for n, pair in enumerate(pairs, 1)]
    timed = bool(trace["cycles"].any())
    panels = len(signals) + timed
    # Fixed margins: a layout engine would draw everything twice.
    height = 1.1 + min(1.7 * panels, 60)
    figure = Figure(figsize=(10, height))
    figure.subplots_adjust(left=0.09, right=0.86, top=1 - 0.5 / height, bottom=0.6 / height, hspace=0.12)
    axes = figure.subplots(panels, sharex=True, squeeze=False)[:, 0]

    for panel, (name, pair) in zip(axes, signals, strict=False):
        _draw_signal(panel, trace, name, pair)
    if timed:
        axes[-1].step(trace["t"], trace["cycles"], where="post", label=f"worst {trace['cycles'].max():.0f}")
        axes[-1].set(ylabel="cycles", ylim=(0, 1.1 * trace["cycles"].max()))
    _mark_statuses(axes[0], trace)
    for panel in axes:
        panel.grid(alpha=0.3)
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    axes[0].set_title(title, parse_math=False)
    axes[-1].set_xlabel("time (s)")
    if trace["t"][-1] < 1:
        axes[-1].set_xlabel("time")
        axes[-1].xaxis.set_major_formatter(EngFormatter("s"))
    figure.savefig(path, dpi=100)


def _draw_signal(panel: Axes, trace: dict[str, Floats], name: str, limits: Floats) -> None:
    measured = name.startswith("y")
    panel.plot(trace["t"], trace[name], drawstyle="default" if measured else "steps-post", label=name)
    if measured:
        panel.step(trace["t"], trace[f"w{name[1:]}"], "k--", where="post", linewidth=1, label="setpoint")
    for index, limit in enumerate(limits[np.isfinite(limits)]):
        panel.plot(
            trace["t"][[0, -1]], [limit, limit], ":", color="tab:red", label=None if index else "limit"
        )
    panel.set_ylabel(name)


def _mark_statuses(panel: Axes, trace: dict[str, Floats]) -> None:
    """Ticks along the panel's foot at the samples that are not optimal."""
    foot = panel.get_xaxis_transform()
    for status, colour in STATUS_COLOURS.items():
        if len(times := trace["t"][trace["status"] == status]):
            heights = np.full(len(times), 0.04)
            panel.plot(times, heights, "|", color=colour, transform=foot, label=status.name.lower())
