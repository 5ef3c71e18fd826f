"""The figures that a loop is tuned by: its step responses, and what its inputs spent."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from gpcforge.analysis.steps import step_responses
from gpcforge.qp.problem import Signals
from gpcforge.spec import Spec
from gpcforge.spec.labels import caption
from gpcforge.spec.tracked import tracked_outputs
from gpcforge_cli.results.outcome import Outcome, row
from gpcforge_sim.loop.closed import Sample

_KEPT_VALUES = 400_000  # of a longer run only the start is judged, so that memory stays flat
_LISTED_STEPS = 50
_DRAWN = 600  # samples


class TuningFigures:
    """Watches a run, and adds its step responses and its move effort to the outcome."""

    def __init__(self, spec: Spec, signals: Signals) -> None:
        self._spec, self._signals, self._count = spec, signals, 0
        self._kept = np.zeros((min(spec.scenario.steps, _KEPT_VALUES // spec.outputs), 2, spec.outputs))
        self._travel, self._squares, self._largest = np.zeros((3, spec.inputs))

    def add(self, sample: Sample) -> None:
        if self._count < len(self._kept):
            self._kept[self._count] = sample.w, sample.y
        self._count += 1
        self._travel += np.abs(sample.du)
        self._squares += sample.du**2
        self._largest = np.maximum(self._largest, np.abs(sample.du))

    def outline(self) -> dict[str, list[Any]]:
        """Few enough of the times, setpoints and outputs for a plot of many runs."""
        which = np.arange(0, count := min(self._count, len(self._kept)), 1 + count // _DRAWN)
        w, y = self._kept[which].transpose(1, 2, 0).tolist()
        return {"t": (which * self._spec.sample_time).tolist(), "w": w, "y": y}

    def added_to(self, outcome: Outcome) -> Outcome:
        spec, steps = self._spec, self._steps()
        rms = np.sqrt(self._squares / max(self._count, 1))
        effort = [
            {"input": f"u{n}", "travel": travel, "rms": size, "largest": largest}
            for n, (travel, size, largest) in enumerate(np.c_[self._travel, rms, self._largest].tolist(), 1)
        ]
        lines: list[str] = []
        for output in dict.fromkeys(step["output"] for step in steps):
            own = [step for step in steps if step["output"] == output]
            lines.append(row("" if lines else "worst step", f"{caption(spec, output)}: {_worst(own)}"))
        travels = ", ".join(f"{caption(spec, entry['input'])} {entry['travel']:.3g}" for entry in effort)
        summary = outcome.summary | {"step_responses": steps, "move_effort": effort}
        return replace(
            outcome, summary=summary, report=(*outcome.report, *lines, row("input travel", travels))
        )

    def _steps(self) -> list[dict[str, Any]]:
        spec, signals, tracked = self._spec, self._signals, tracked_outputs(self._spec)
        upsets = np.array([entry.at for entry in spec.scenario.disturbance], dtype=np.int64)
        return [
            {"output": f"y{n + 1}", **asdict(step)}
            for n, (w, y) in enumerate(self._kept[: self._count].T)
            if tracked[n] and not np.isnan(y).all()  # a board cannot capture an output that has no sensor
            for step in step_responses(
                w,
                y,
                start=signals.w0[n],
                upsets=upsets,
                preview=signals.preview,
                sample_time=spec.sample_time,
            )[:_LISTED_STEPS]
        ]


def seconds(time: float | None) -> str:
    return "not reached" if time is None else f"{time:.3g} s"


def _worst(steps: list[dict[str, Any]]) -> str:
    def longest(key: str) -> str:
        times = [step[key] for step in steps]
        return seconds(None if None in times else max(times))

    overshoot = max(step["overshoot"] for step in steps)
    return f"rise {longest('rise_time')}, overshoot {overshoot:.1%}, settling {longest('settling_time')}"
