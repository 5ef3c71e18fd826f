"""The files of a run, the same whether it was simulated or streamed."""

from collections.abc import Iterable
from pathlib import Path

from gpcforge.files import write_json
from gpcforge.progress import counted
from gpcforge.qp.problem import Signals
from gpcforge.spec import Spec
from gpcforge.traces import PLOT, REPORT, SUMMARY
from gpcforge_cli.results.errors import ErrorOutline
from gpcforge_cli.results.outcome import Outcome
from gpcforge_cli.results.page import render_page
from gpcforge_cli.results.plot import plot_trace
from gpcforge_cli.results.trace import read_outline, trace_writer
from gpcforge_sim.loop.closed import Sample
from gpcforge_sim.loop.tally import Tally


def record(samples: Iterable[Sample], signals: Signals, trace: Path, tally: Tally, steps: int) -> None:
    """Write each sample to ``trace`` and add it to ``tally``. ``steps`` is 0 where it is not known."""
    with trace_writer(trace, signals) as write:
        for sample in counted(samples, "Running the controller", steps):
            write(sample)
            tally.add(sample)


def summarise(
    outcome: Outcome, spec: Spec, trace: Path, folder: Path, errors: ErrorOutline | None = None
) -> None:
    summary = outcome.summary
    write_json(folder / SUMMARY, summary)
    outline = read_outline(trace, summary["samples"])
    plot_trace(
        outline, spec, outcome.report[0], folder / PLOT, deadline=summary.get("deadline"), errors=errors
    )


def write_page(outcome: Outcome, folder: Path, spec: Spec | None = None) -> None:
    """After ``summarise``, whose plot the page holds."""
    (folder / REPORT).write_text(render_page(outcome, (folder / PLOT).read_bytes(), spec), encoding="utf-8")
