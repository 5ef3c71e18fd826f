"""``gpcforge stream``: run a board against the spec's plant, a recording or standard input."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import cast

from gpcforge.design.design import Design
from gpcforge.design.device import DeviceController
from gpcforge.design.store import load_design
from gpcforge.errors import GpcforgeError, InputError
from gpcforge.files import staged_output
from gpcforge.link import sample_seconds
from gpcforge.progress import note
from gpcforge.textfiles import Table, open_table, read_table
from gpcforge_cli.connect import VIRTUAL, connect
from gpcforge_cli.results.outcome import Outcome, row
from gpcforge_cli.results.run import PLOT, REPORT, SUMMARY, TRACE, WAVES, record, summarise
from gpcforge_cli.results.trace import trace_header, trace_line
from gpcforge_cli.results.verdict import judge
from gpcforge_sim.loop.checked import CheckedDevice
from gpcforge_sim.loop.closed import Sample, closed_loop
from gpcforge_sim.loop.controllers import Controller
from gpcforge_sim.loop.paced import PacedController
from gpcforge_sim.loop.replay import recording_columns, recording_warnings, replay
from gpcforge_sim.loop.tally import Tally

STANDARD_INPUT = "-"


def stream(
    build: Path, port: str, out: Path, *, data: str | Path | None = None, realtime: bool = False
) -> Outcome:
    """Reset the controller and run it. A run that stops early still writes its finished rows to ``out``."""
    design = load_design(build)
    spec, signals = design.spec, design.qp.signals
    if realtime:
        _check_period(design)
    tally, stop = Tally(signals.tolerance), None

    with staged_output(out) as folder:
        with ExitStack() as stack:
            table = stack.enter_context(_open_data(design, data, out))
            board = stack.enter_context(connect(build, port))
            device = CheckedDevice(board, design)
            device.reset()
            controller = DeviceController(device, design.ports)
            paced = PacedController(controller, spec.sample_time) if realtime else None
            samples = _samples(design, paced or controller, table, live=data == STANDARD_INPUT)

            first = next(samples)  # up to here, a failure leaves earlier results whole
            for name in (SUMMARY, PLOT, REPORT, WAVES):
                (out / name).unlink(missing_ok=True)
            try:
                steps = 0 if table else spec.scenario.steps
                record(chain([first], samples), signals, out / TRACE, tally, steps)
            except (GpcforgeError, BrokenPipeError, KeyboardInterrupt) as error:
                if not tally.samples:
                    raise
                stop = error
            retries = board.retries

        outcome = judge(spec, design, VIRTUAL if port == VIRTUAL else "board", tally, out)
        if table:
            outcome = replace(outcome, warnings=outcome.warnings + recording_warnings(spec, table))
        outcome = _with_link_figures(outcome, retries, paced.missed if paced else None, stop)
        summarise(outcome, spec, out / TRACE, folder)
    if stop:
        note(f"Stopped early. Samples 0 to {tally.samples - 1} are in {out / TRACE}")
        raise stop
    return outcome


def _check_period(design: Design) -> None:
    spec, baud = design.spec, design.spec.hardware.baud
    if (needed := sample_seconds(design, baud)) > spec.sample_time:
        raise InputError(
            f"--realtime cannot keep a sample time of {spec.sample_time:g} s: at {baud:,} baud a sample "
            f"takes {needed:.3g} s. Leave out --realtime, or build with a longer sample_time or a higher "
            "hardware.baud."
        )


def _open_data(design: Design, data: str | Path | None, out: Path) -> AbstractContextManager[Table | None]:
    if data is None:
        return nullcontext()
    columns = recording_columns(design.qp.signals)
    if data == STANDARD_INPUT:
        if sys.stdin is None:
            raise InputError("standard input is closed; pipe rows into it, or give --data a file")
        return nullcontext(read_table(cast(io.BufferedIOBase, sys.stdin.buffer), "standard input", *columns))
    if os.path.exists(data) and os.path.exists(out / TRACE) and os.path.samefile(data, out / TRACE):
        raise InputError(f"{data}: this run's trace would replace the recording. Choose another --out.")
    return open_table(Path(data), *columns)


def _samples(design: Design, controller: Controller, table: Table | None, *, live: bool) -> Iterator[Sample]:
    if table is None:
        yield from closed_loop(design.spec, design.qp, controller)
        return
    if live:
        print(trace_header(design.qp.signals), flush=True)
    for sample in replay(design.spec, design.qp, controller, table, live=live):
        yield sample
        if live:  # after the row is on disk, so that the trace holds every move that was answered
            print(trace_line(sample), flush=True)


def _with_link_figures(
    outcome: Outcome, retries: int, missed: int | None, stop: BaseException | None
) -> Outcome:
    samples, warnings = outcome.summary["samples"], outcome.warnings
    report = (*outcome.report, row("link", f"every reply equals the golden model's; {retries} retries"))
    if missed is not None:
        report += (row("missed deadlines", f"{missed} of {samples}"),)
    if missed:
        warnings += (f"{missed} of {samples} moves came back after the next sample was due",)
    failures = (*outcome.failures, str(stop) or "interrupted") if stop else outcome.failures
    summary = outcome.summary | {"complete": stop is None, "retries": retries, "missed_deadlines": missed}
    summary |= {"warnings": list(warnings), "failures": list(failures)}
    return replace(outcome, summary=summary, report=report, warnings=warnings, failures=failures)
