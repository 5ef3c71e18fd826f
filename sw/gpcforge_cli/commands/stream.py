"""``gpcforge stream``: run a board against the spec's plant, a recording or standard input."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from dataclasses import replace
from itertools import chain
from pathlib import Path
from typing import cast

from gpcforge.core.design import Design
from gpcforge.core.device import DeviceController
from gpcforge.errors import GpcforgeError, InputError
from gpcforge.files import staged_output
from gpcforge.full_disk import explain
from gpcforge.interrupts import interruptible, uninterrupted
from gpcforge.link import sample_seconds
from gpcforge.link.folder import read_build
from gpcforge.progress import note, quiet, reset_heartbeat
from gpcforge.spec.scripts import SCENARIO_SCRIPT, require_leave
from gpcforge.spec.wiring import check_setpoints
from gpcforge.store.design_file import load_design
from gpcforge.textfiles import DataTable, open_table, read_table
from gpcforge.traces import TRACE, growing_trace
from gpcforge_cli.connect import VIRTUAL, connect
from gpcforge_cli.results.outcome import Outcome, row, with_messages
from gpcforge_cli.results.review import LoopReview
from gpcforge_cli.results.run import record, summarise
from gpcforge_cli.results.trace import trace_header, trace_line
from gpcforge_cli.results.verdict import judge
from gpcforge_cli.soundness import unstable_on_model
from gpcforge_sim.loop.checked import checked_against, checked_board
from gpcforge_sim.loop.closed import Sample, closed_loop
from gpcforge_sim.loop.controllers import Controller
from gpcforge_sim.loop.paced import PacedController
from gpcforge_sim.loop.replay import recording_columns, recording_warnings, replay
from gpcforge_sim.loop.tally import Tally

STANDARD_INPUT = "-"


def stream(
    build: Path,
    port: str,
    out: Path,
    *,
    data: str | Path | None = None,
    realtime: bool = False,
    run_script: bool = False,
) -> Outcome:
    """Reset the controller and run it. A run that stops early still writes its finished rows to ``out``."""
    design = load_design(build)
    spec, signals = design.spec, design.qp.signals
    if realtime:
        _check_period(design)
    if data is None:
        require_leave(spec.source, SCENARIO_SCRIPT, spec.scenario.code, run_script)
        check_setpoints(spec)
    review = LoopReview(spec, design.qp, design) if data is None else None  # a recording is no loop
    tally, stop = Tally(signals.tolerance), None
    typed = data == STANDARD_INPUT and sys.stdin is not None and sys.stdin.isatty()

    with quiet() if typed else nullcontext(), ExitStack() as finishing, staged_output(out):
        with ExitStack() as stack:
            table = stack.enter_context(_open_data(design, data, out))
            board = stack.enter_context(connect(build, port))
            device = stack.enter_context(checked_board(board, read_build(build)))
            device.reset()
            controller: Controller = DeviceController(device, design.ports)
            paced = PacedController(controller, spec.sample_time) if realtime else None
            if review:
                loop = closed_loop(spec, design.qp, paced or controller, design=design, run_script=run_script)
                samples = review.watched(loop)
            else:
                assert table
                samples = _replayed(design, paced or controller, table, live=data == STANDARD_INPUT)

            first = next(samples)  # up to here, a failure leaves earlier results where they are
            # From here a signal acts only between rows, so that the summary agrees with the trace.
            finishing.enter_context(uninterrupted())
            out = finishing.enter_context(growing_trace(out))
            try:
                steps = 0 if table else spec.scenario.steps
                record(chain([first], interruptible(samples)), signals, out / TRACE, tally, steps)
            except (GpcforgeError, OSError, MemoryError, KeyboardInterrupt) as error:
                if not tally.samples:
                    raise
                stop = error
            retries = board.retries

        outcome = judge(spec, design, VIRTUAL if port == VIRTUAL else "board", tally, out)
        if table:
            warnings = outcome.warnings + recording_warnings(spec, table)
            outcome = with_messages(outcome, warnings, unstable_on_model(design) + outcome.failures)
        elif review and not stop:
            outcome = review.added_to(outcome)
        outcome = _with_link_figures(outcome, design, retries, paced.missed if paced else None, stop)
        if stop:
            note(f"Stopped early. Samples 0 to {tally.samples - 1} are in {out / TRACE}")
        try:
            with staged_output(out) as folder:
                summarise(outcome, spec, out / TRACE, folder)
        except OSError:
            if isinstance(stop, OSError):  # the disk that stopped the trace has no room for these either
                raise stop from None
            raise
    if stop:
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


def _open_data(
    design: Design, data: str | Path | None, out: Path
) -> AbstractContextManager[DataTable | None]:
    if data is None:
        return nullcontext()
    columns = recording_columns(design.spec, design.qp.signals)
    if data == STANDARD_INPUT and sys.stdin is None:
        raise InputError("standard input is closed; pipe rows into it, or give --data a file")
    with suppress(OSError, AttributeError):
        recording = os.fstat(sys.stdin.fileno()) if data == STANDARD_INPUT else os.stat(data)
        if os.path.samestat(recording, os.stat(out / TRACE)):
            raise InputError(
                f"{out / TRACE}: this run's trace would take the recording's place. Choose another --out."
            )
    if data == STANDARD_INPUT:
        return nullcontext(read_table(cast(io.BufferedIOBase, sys.stdin.buffer), "standard input", *columns))
    return open_table(Path(data), *columns)


def _replayed(design: Design, controller: Controller, table: DataTable, *, live: bool) -> Iterator[Sample]:
    if live:
        _answer(trace_header(design.qp.signals))
    for sample in replay(design.spec, design.qp, controller, table, live=live):
        yield sample
        if live:  # after the row is on disk, so that the trace holds every move that was answered
            _answer(trace_line(sample))


def _answer(line: str) -> None:
    try:
        print(line, flush=True)
    except OSError as error:
        error.filename = "standard output"
        raise
    reset_heartbeat()


def _reason(stop: BaseException) -> str:
    if isinstance(stop, OSError):
        return explain(stop)
    return str(stop) or ("out of memory" if isinstance(stop, MemoryError) else "interrupted")


def _with_link_figures(
    outcome: Outcome, design: Design, retries: int, missed: int | None, stop: BaseException | None
) -> Outcome:
    samples, warnings = outcome.summary["samples"], outcome.warnings
    report = (*outcome.report, row("link", f"every reply {checked_against(design)}; {retries} retries"))
    if missed is not None:
        report += (row("missed deadlines", f"{missed} of {samples}"),)
    if missed:
        warnings += (f"{missed} of {samples} moves came back after the next sample was due",)
    failures = (*outcome.failures, _reason(stop)) if stop else outcome.failures
    summary = outcome.summary | {"complete": stop is None, "retries": retries, "missed_deadlines": missed}
    return with_messages(replace(outcome, summary=summary, report=report), warnings, failures)
