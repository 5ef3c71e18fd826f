"""A controller that answers given measurements, from a recording or as they arrive."""

from collections import deque
from collections.abc import Iterator
from itertools import chain, count, islice, repeat, tee

from gpcforge.arrays import Floats
from gpcforge.errors import InputError
from gpcforge.progress import note
from gpcforge.qp.problem import ParametricQP, Signals
from gpcforge.spec import Spec, scenario_signals
from gpcforge.spec.labels import squeezed_names
from gpcforge.textfiles import DataTable
from gpcforge.textfiles.signals import spellings, unread_setpoints
from gpcforge_sim.loop.closed import Sample, Stepper
from gpcforge_sim.loop.controllers import Controller


def recording_columns(spec: Spec, signals: Signals) -> tuple[list[str], list[str], dict[str, list[str]]]:
    """The columns that a recording must have, those that it may have, and their other names."""
    required, optional = signals.measurement_names, [f"w{n + 1}" for n in range(signals.outputs)]
    return required, optional, spellings([*required, *optional], squeezed_names(spec))


def recording_warnings(spec: Spec, table: DataTable) -> tuple[str, ...]:
    """What the rows so far held that their replay did not follow."""
    warnings = [*_setpoint_warnings(spec, table), *table.warnings]
    if disagreement := table.pace.disagreement(spec.sample_time):
        warnings.append(
            f"{table.label}: {disagreement}. Each row was taken as one sample; give each sample one row, "
            "or put the times' unit in their title, as in t (ms)"
        )
    return tuple(warnings)


def _setpoint_warnings(spec: Spec, table: DataTable) -> list[str]:
    if not (unread := unread_setpoints(table.header)):
        return []
    read = [table.header.titles[at].text for name, at in table.header.columns.items() if name[0] == "w"]
    names = ", ".join(f"w{n + 1}" for n in range(spec.outputs))
    return [
        f"{table.label}: {', '.join(map(repr, unread))[:200]} may hold setpoints, but those of "
        f"{', '.join(map(repr, read)) or 'the scenario'} apply; to replay others, name their columns {names}"
    ]


def replay(
    spec: Spec, qp: ParametricQP, controller: Controller, table: DataTable, *, live: bool = False
) -> Iterator[Sample]:
    """A sample for each row, with a controller that starts at rest.

    A recording holds each sample's own setpoint. ``live`` rows cannot be read ahead, so they hold the
    one ``preview`` samples on. Without setpoints, the scenario's apply.
    """
    stepper, measured, preview = (
        Stepper(controller, qp, spec.sample_time),
        len(qp.signals.measurement_names),
        qp.signals.preview,
    )
    rows = chain([next(table.rows)], table.rows)  # the first row settles which columns are read
    if live:  # the run may drive a plant for hours before its report
        for warning in _setpoint_warnings(spec, table):
            note(f"warning: {warning}")
    y_of = qp.signals.with_gaps
    if len(table.names) == measured:
        reference = scenario_signals(spec).reference
        setpoints = (reference[min(k, len(reference) - 1)] for k in count())
        yield from _look_ahead(stepper, map(y_of, rows), setpoints, preview)
    elif live:
        coming = deque(repeat(qp.signals.w0, preview))
        for row in rows:
            coming.append(row[measured:])
            yield stepper.step(y_of(row[:measured]), coming.popleft(), row[measured:])
    else:
        # A bad row is met early by the look-ahead, but must not cost the good rows before it.
        refusals: list[InputError] = []
        now, ahead = tee(_until_refused(rows, refusals))
        setpoints_ahead = _holding_last(row[measured:] for row in ahead)
        yield from _look_ahead(stepper, (y_of(row[:measured]) for row in now), setpoints_ahead, preview)
        if refusals:
            raise refusals[0]


def _look_ahead(
    stepper: Stepper, measurements: Iterator[Floats], setpoints: Iterator[Floats], preview: int
) -> Iterator[Sample]:
    coming = deque(islice(setpoints, preview))
    for w in coming:
        stepper.prime(w)
    for y, w_ahead in zip(measurements, setpoints, strict=False):
        coming.append(w_ahead)
        yield stepper.step(y, coming.popleft(), w_ahead)


def _holding_last(values: Iterator[Floats]) -> Iterator[Floats]:
    last = None
    for last in values:
        yield last
    if last is not None:
        yield from repeat(last)


def _until_refused(rows: Iterator[Floats], refusals: list[InputError]) -> Iterator[Floats]:
    try:
        yield from rows
    except InputError as error:
        refusals.append(error)
