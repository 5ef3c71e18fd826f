"""``plot.png``: each signal with its limits, the error of each move, and the cycles of each sample."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from gpcforge.arrays import Floats
from gpcforge.spec import Spec
from gpcforge.spec.adjustable import side_named
from gpcforge.spec.labels import caption
from gpcforge.spec.values import per_channel, per_channel_pairs
from gpcforge_cli.results.errors import ErrorOutline
from gpcforge_cli.results.panels import Panel, column_panels, logarithmic, plot_panels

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
    panels = [
        Panel(caption(spec, name), draw=partial(_draw_signal, trace=trace, name=name, limits=pair))
        for name, pair in signals
    ]
    names = list(trace)
    others = column_panels([name for name in names[names.index("status") + 1 :] if not side_named(name)])
    panels += [replace(panel, label=caption(spec, panel.label)) for panel in others]
    if errors is not None:
        panels.append(Panel("error / tolerance", draw=partial(_draw_errors, errors=errors, spec=spec)))
    if deadline is not None:
        panels.append(Panel("cycles", draw=partial(_draw_cycles, trace=trace, deadline=deadline)))
    plot_panels(trace, panels, title, path)


def _draw_errors(panel: Axes, errors: ErrorOutline, spec: Spec) -> None:
    """In tolerances, so that inputs of any unit share one line to stay under."""
    shares = np.maximum(errors.worst / per_channel(spec.solver.tolerance, spec.inputs), _LEAST_ERROR)
    times = np.arange(len(shares)) * errors.stride * spec.sample_time
    for number, share in enumerate(shares.T, 1):
        panel.step(times, share, where="post", linewidth=1, label=f"u{number}")
    panel.axhline(1, linestyle=":", color="tab:red", label="tolerance")
    logarithmic(panel, _LEAST_ERROR / 2, 3 * np.fmax.reduce(shares, axis=None, initial=1))


def _draw_cycles(panel: Axes, trace: dict[str, Floats], deadline: int) -> None:
    worst = max(trace["cycles"].max(), 1)
    panel.step(trace["t"], trace["cycles"], where="post", label=f"worst {worst:.0f}")
    panel.axhline(max(deadline, 0), linestyle=":", color="tab:red", label=f"deadline {max(deadline, 0):,}")
    if deadline > 20 * worst:
        logarithmic(panel, 1, 3 * deadline)
    else:
        panel.set_ylim(0, 1.1 * max(worst, deadline))


def _draw_signal(panel: Axes, trace: dict[str, Floats], name: str, limits: Floats) -> None:
    measured = name.startswith("y")
    panel.plot(trace["t"], trace[name], drawstyle="default" if measured else "steps-post", label=name)
    if measured:
        panel.step(trace["t"], trace[f"w{name[1:]}"], "k--", where="post", linewidth=1, label="setpoint")
    sides = [(end, limit) for end, limit in zip(("low", "high"), limits, strict=True) if np.isfinite(limit)]
    for index, (end, limit) in enumerate(sides):
        values = trace.get(f"{name}_{end}", np.full_like(trace["t"], limit))
        panel.step(trace["t"], values, ":", where="post", color="tab:red", label=None if index else "limit")
