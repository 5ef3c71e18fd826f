"""``plot.png``: each signal with its limits, the error of each move, and the cycles of each sample."""

import warnings
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from gpcforge.arrays import Floats
from gpcforge.design.ports import Status
from gpcforge.spec import Spec
from gpcforge.spec.values import per_channel, per_channel_pairs
from gpcforge_cli.results.errors import ErrorOutline

STATUS_COLOURS = {
    Status.SOFTENED: "tab:olive",
    Status.CAPPED: "tab:orange",
    Status.INFEASIBLE: "tab:red",
    Status.RANGE: "tab:purple",
}
_LEAST_ERROR = 1e-4  # tolerances; a smaller error is drawn here


def plot_trace(
    trace: dict[str, Floats],
    spec: Spec,
    title: str,
    path: Path,
    *,
    deadline: int | None = None,
    errors: ErrorOutline | None = None,
) -> None:
    limits = {
        "y": per_channel_pairs(spec.limits.y, spec.outputs),
        "u": per_channel_pairs(spec.limits.u, spec.inputs),
        "du": per_channel_pairs(spec.limits.du, spec.inputs),
    }
    signals = [(f"{letter}{n}", pair) for letter, pairs in limits.items() for n, pair in enumerate(pairs, 1)]
    panels = len(signals) + (errors is not None) + (deadline is not None)
    # Fixed margins: a layout engine would draw everything twice.
    height = 1.1 + min(1.7 * panels, 60)
    figure = Figure(figsize=(10, height))
    figure.subplots_adjust(left=0.09, right=0.84, top=1 - 0.5 / height, bottom=0.6 / height, hspace=0.12)
    axes = figure.subplots(panels, sharex=True, squeeze=False)[:, 0]

    for panel, (name, pair) in zip(axes, signals, strict=False):
        _draw_signal(panel, trace, name, pair)
    if errors is not None:
        _draw_errors(axes[len(signals)], errors, spec)
    if deadline is not None:
        _draw_cycles(axes[-1], trace, deadline)
    _mark_statuses(axes[0], trace)
    for panel in axes:
        panel.grid(alpha=0.3)
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
    axes[0].set_title(_fitted(title), parse_math=False)
    axes[-1].set_xlabel("time (s)")
    if trace["t"][-1] < 1:
        axes[-1].set_xlabel("time")
        axes[-1].xaxis.set_major_formatter(EngFormatter("s"))
    with warnings.catch_warnings():
        # A name may be in any script. The page's heading shows what the plot's font cannot.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(path, dpi=100)


def _fitted(title: str) -> str:
    line = " ".join(title.split())
    return line if len(line) <= 80 else f"{line[:44]}…{line[-35:]}"


def _draw_errors(panel: Axes, errors: ErrorOutline, spec: Spec) -> None:
    """In tolerances, so that inputs of any unit share one line to stay under."""
    shares = np.maximum(errors.worst / per_channel(spec.solver.tolerance, spec.inputs), _LEAST_ERROR)
    times = np.arange(len(shares)) * errors.stride * spec.sample_time
    for number, share in enumerate(shares.T, 1):
        panel.step(times, share, where="post", linewidth=1, label=f"u{number}")
    panel.axhline(1, linestyle=":", color="tab:red", label="tolerance")
    panel.set_ylabel("error / tolerance")
    _logarithmic(panel, _LEAST_ERROR / 2, 3 * np.fmax.reduce(shares, axis=None, initial=1))


def _draw_cycles(panel: Axes, trace: dict[str, Floats], deadline: int) -> None:
    worst = max(trace["cycles"].max(), 1)
    panel.step(trace["t"], trace["cycles"], where="post", label=f"worst {worst:.0f}")
    panel.axhline(max(deadline, 0), linestyle=":", color="tab:red", label=f"deadline {max(deadline, 0):.4g}")
    panel.set_ylabel("cycles")
    if deadline > 20 * worst:
        _logarithmic(panel, 1, 3 * deadline)
    else:
        panel.set_ylim(0, 1.1 * max(worst, deadline))


def _logarithmic(panel: Axes, low: float, high: float) -> None:
    panel.set(yscale="log", ylim=(low, high))
    # The default labels are typeset as mathematics, which is slow.
    panel.yaxis.set_major_formatter("{x:g}")
    panel.minorticks_off()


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
