"""``gpcforge run``: play the scenario on a board's stand-alone loop, and judge what it captured."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, replace
from pathlib import Path

from gpcforge.core.design import Design
from gpcforge.core.loop import Action
from gpcforge.errors import DesignError, GpcforgeError, ToolError
from gpcforge.files import staged_output
from gpcforge.interrupts import uninterrupted
from gpcforge.link.capture import overflow_advice
from gpcforge.link.folder import read_build
from gpcforge.link.loop import Counters, LoopLink
from gpcforge.progress import counted, note
from gpcforge.spec.wiring import check_setpoints
from gpcforge.traces import TRACE, WAVES
from gpcforge_cli.connect import VIRTUAL, connect
from gpcforge_cli.results.errors import empty_outline, outlined
from gpcforge_cli.results.outcome import Outcome, row, with_messages
from gpcforge_cli.results.review import LoopReview
from gpcforge_cli.results.run import record, summarise, write_page
from gpcforge_cli.results.verdict import judge
from gpcforge_sim.loop.checked import checked_against
from gpcforge_sim.loop.closed import Sample, closed_loop
from gpcforge_sim.loop.controllers import ExactController
from gpcforge_sim.loop.rehearsal import Rehearsal
from gpcforge_sim.loop.standalone import begin_scenario, captured_samples
from gpcforge_sim.loop.tally import Tally


def run(build: Path, port: str, out: Path, *, clear: bool = False, run_script: bool = False) -> Outcome:
    """The loop is left disabled. A run that ends early still writes the samples that it has to ``out``."""
    folder = read_build(build)
    design, loop = folder.design, folder.loop()
    spec, signals, steps = design.spec, design.qp.signals, design.spec.scenario.steps
    records: list[dict[str, int]] = []
    stops: list[BaseException] = []

    check_setpoints(spec)

    def twin(k: int) -> Rehearsal | None:
        """A virtual board's plant can be simulated again."""
        exact = closed_loop(spec, design.qp, ExactController(design.qp), design=design, run_script=run_script)
        with suppress(DesignError):
            return next(it.rehearsal() for it in exact if it.k == k and it.rehearsal)
        return None

    simulated = port == VIRTUAL or loop.plant is not None
    review = LoopReview(spec, design.qp, design, linear=simulated, twin=twin if simulated else None)
    with staged_output(out, stale=[WAVES], measured=True) as results:
        with connect(build, port, wired=True, run_script=run_script) as board:
            counters = _play(design, board.loop_link(), records, stops, clear=clear)
            retries = board.retries

        def samples() -> Iterator[Sample]:
            try:
                yield from captured_samples(folder, loop, records)
            except ToolError as error:
                stops.append(error)

        tally = Tally(signals.tolerance)
        errors = empty_outline(steps, spec.inputs)
        record(outlined(review.watched(samples()), errors), signals, results / TRACE, tally, steps)
        failures = [str(stop) or "interrupted" for stop in stops]
        if counters and tally.samples < steps and not stops:
            failures.append(f"the run ended after {tally.samples} of {steps} samples: {_cause(counters)}")
            if counters.overflowed:
                failures[-1] += f": {overflow_advice(loop)}"
        if not tally.samples:
            raise stops[0] if stops else ToolError(failures[0])

        outcome = review.added_to(judge(spec, design, VIRTUAL if port == VIRTUAL else "board", tally, out))
        outcome = _with_loop_figures(outcome, design, counters, retries, failures)
        summarise(outcome, spec, results / TRACE, results, errors)
        write_page(outcome, results, spec)
    if stops and isinstance(stops[0], KeyboardInterrupt):
        note(f"Stopped early. Samples 0 to {tally.samples - 1} are in {out / TRACE}")
        raise stops[0]
    return outcome


def _play(
    design: Design, link: LoopLink, records: list[dict[str, int]], stops: list[BaseException], *, clear: bool
) -> Counters | None:
    """Adds to ``records``, and to ``stops`` what cut them short. Returns the counters as the loop ended."""
    spec, counters = design.spec, None
    begin_scenario(design, link)
    if clear:
        link.control(Action.CLEAR)
    try:
        link.enable()
        taken = link.records(spec.scenario.steps, period=spec.sample_time)
        records.extend(counted(taken, "Capturing", spec.scenario.steps + 1))
    except (GpcforgeError, OSError, KeyboardInterrupt) as error:
        stops.append(error)
    finally:
        with uninterrupted(), suppress(GpcforgeError, OSError):
            counters = link.control(Action.DISABLE)
        if counters is None:
            note("warning: the board did not confirm that its loop is disabled, so it may still be running")
    return counters


def _cause(counters: Counters) -> str:
    if counters.overflowed:
        return "the capture overflowed"
    return f"the loop tripped, because {counters.cause}" if counters.tripped else "the loop was switched off"


def _with_loop_figures(
    outcome: Outcome, design: Design, counters: Counters | None, retries: int, why: list[str]
) -> Outcome:
    warnings, failures = outcome.warnings, (*why, *outcome.failures)
    if counters and counters.tripped and not why:
        warnings += (f"the loop tripped after the scenario's last sample, because {counters.cause}",)
    report = (*outcome.report, row("capture", f"each move {checked_against(design)}; {retries} retries"))
    summary = outcome.summary | {"complete": not why, "retries": retries}
    summary |= {
        "overflowed": bool(counters and counters.overflowed),
        "counters": counters and asdict(counters),
    }
    return with_messages(replace(outcome, summary=summary, report=report), warnings, failures)
