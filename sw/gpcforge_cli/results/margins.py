"""The unconstrained loop's poles and margins, added to a run's summary and report."""

from collections.abc import Sequence
from dataclasses import replace
from math import isfinite

from gpcforge.analysis import LoopAnalysis
from gpcforge_cli.results.outcome import Outcome, row


def with_margins(outcome: Outcome, loops: Sequence[LoopAnalysis], *, linear: bool) -> Outcome:
    """``linear`` says that the plant which ran is the one that was analysed."""
    summary = outcome.summary | {"loops": [loop.figures() for loop in loops]}
    loop = loops[-1]
    whose = "scenario.plant" if loop.plant == "true" else "the model"
    whose += f", with the new duty {loop.late:.2g} of a sample late" * bool(loop.late)
    whose += "" if linear else "; not the plant that ran"
    report = (*outcome.report, row("margins", _line(loop)), row("margins are of", whose))
    return replace(outcome, summary=summary, report=report)


def figure(value: float) -> str:
    return f"{value:.4g}" if isfinite(value) else "unlimited"


def _line(loop: LoopAnalysis) -> str:
    """The worst of the inputs."""
    pole = "" if loop.radius is None else f"; slowest pole {loop.radius:.6g}"
    if not loop.stable:
        return f"none: unstable{pole}"
    down, up = max(m.gain_down for m in loop.margins), min(m.gain_up for m in loop.margins)
    phase, delay = min(m.phase_degrees for m in loop.margins), min(m.delay_samples for m in loop.margins)
    return (
        f"gain factor {figure(down)} to {figure(up)}, phase {figure(phase)} deg, "
        f"delay {figure(delay)} samples{pole}"
    )
