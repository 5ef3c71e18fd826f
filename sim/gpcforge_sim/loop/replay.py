"""A controller that answers given measurements, from a recording or as they arrive."""

from collections import deque
from collections.abc import Iterator, Sequence
from itertools import chain, count, islice, repeat, tee
from typing import NamedTuple

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.errors import InputError
from gpcforge.progress import note
from gpcforge.qp.problem import ParametricQP, Signals
from gpcforge.spec import ScenarioSignals, Spec, scenario_signals
from gpcforge.spec.labels import squeezed_names
from gpcforge.textfiles import DataTable
from gpcforge.textfiles.signals import limit_spellings, spellings, unread_limits, unread_setpoints
from gpcforge_sim.loop.closed import Sample, Stepper
from gpcforge_sim.loop.controllers import Controller


def recording_columns(
    spec: Spec, signals: Signals
) -> tuple[list[str], list[str], dict[str, list[str]], list[str], list[str]]:
    """What ``open_table`` takes: the columns that a recording must have, and those that it may have."""
    limits = [side.name for side in signals.adjustable]
    required = [name for name in signals.measurement_names if name not in limits]
    setpoints = [f"w{n + 1}" for n in range(signals.outputs)]
    labels = squeezed_names(spec)
    others = spellings([*required, *setpoints], labels)
    others |= limit_spellings(limits, labels, {"u": spec.inputs, "y": spec.outputs})
    if signals.dropouts:
        return required, setpoints, others, [*limits, "missing"], required
    return required, setpoints, others, limits, []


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
    return [
        f"{table.label}: {_listed(unread)} may hold setpoints, but those of {_listed(read)} apply; "
        f"to replay others, name their columns {_setpoint_names(spec)}"
    ]


def _refuse_unread(spec: Spec, signals: Signals, table: DataTable) -> None:
    """A plant must not be driven past a limit, or to another setpoint, than the rows seem to ask for."""
    where = f"{table.label}, line {table.header.line}"
    if unread := unread_limits(table.header, squeezed_names(spec), expected=bool(signals.adjustable)):
        names = ", ".join(side.name for side in signals.adjustable)
        fix = f"name each once, from {names}" if names else "build with limits.adjustable"
        raise InputError(
            f"{where}: {_listed(unread)} may hold a limit, and would not be read. To apply a limit, {fix}; "
            "otherwise rename or remove the column"
        )
    if "w1" not in table.names and (unread := unread_setpoints(table.header)):
        raise InputError(
            f"{where}: {_listed(unread)} may hold setpoints, and would not be read. To follow them, name "
            f"their columns {_setpoint_names(spec)}; to follow the scenario's, rename or remove the column"
        )


def _listed(titles: list[str]) -> str:
    return ", ".join(map(repr, titles))[:200]


def _setpoint_names(spec: Spec) -> str:
    return ", ".join(f"w{n + 1}" for n in range(spec.outputs))


def replay(
    spec: Spec, qp: ParametricQP, controller: Controller, table: DataTable, *, live: bool = False
) -> Iterator[Sample]:
    """A sample for each row, with a controller that starts at rest.

    A recording holds each sample's own setpoint. ``live`` rows cannot be read ahead, so they hold the
    one ``preview`` samples on. Without setpoints, the scenario's apply, and its limits too.
    """
    stepper, preview = Stepper(controller, qp, spec.sample_time), qp.signals.preview
    first = next(table.rows)  # it settles which columns are read
    _refuse_unread(spec, qp.signals, table)
    if live:  # the run may drive a plant for hours before its report
        for warning in _setpoint_warnings(spec, table):
            note(f"warning: {warning}")
    scenario = None if "w1" in table.names else scenario_signals(spec)
    rows = _sorted_out(qp.signals, table.names, chain([first], table.rows), scenario)
    if scenario:
        setpoints = (scenario.reference[min(k, len(scenario.reference) - 1)] for k in count())
        yield from _look_ahead(stepper, rows, setpoints, preview)
    elif live:
        coming = deque(repeat(qp.signals.w0, preview))
        for row in rows:
            coming.append(row.w)
            yield stepper.step(row.y, coming.popleft(), row.w, lost=row.lost)
    else:
        # A bad row is met early by the look-ahead, but must not cost the good rows before it.
        refusals: list[InputError] = []
        now, ahead = tee(_until_refused(rows, refusals))
        yield from _look_ahead(stepper, now, _holding_last(row.w for row in ahead), preview)
        if refusals:
            raise refusals[0]


class _Row(NamedTuple):
    """One sample of a recording."""

    y: Floats
    w: Floats
    lost: bool


def _sorted_out(
    signals: Signals, names: Sequence[str], rows: Iterator[Floats], scenario: ScenarioSignals | None
) -> Iterator[_Row]:
    """A limit with no column is the scenario's, or else the spec's own. Another extra with no value holds."""
    held, limits = signals.y0[signals.outputs :], slice(signals.first_limit - signals.outputs, None)
    measured, setpoints = signals.measurement_names, [name for name in names if name[0] == "w"]
    for k, row in enumerate(rows):
        cells = dict(zip(names, row.tolist(), strict=True))
        y = signals.with_gaps(np.array([cells.get(name, np.nan) for name in measured]))
        if scenario and signals.adjustable:
            held = np.r_[held[: limits.start], scenario.extras[min(k, len(scenario.extras) - 1), limits]]
        held = y[signals.outputs :] = np.where(np.isnan(y[signals.outputs :]), held, y[signals.outputs :])
        yield _Row(y, np.array([cells[name] for name in setpoints]), bool(cells.get("missing")))


def _look_ahead(
    stepper: Stepper, rows: Iterator[_Row], setpoints: Iterator[Floats], preview: int
) -> Iterator[Sample]:
    coming = deque(islice(setpoints, preview))
    for w in coming:
        stepper.prime(w)
    for row, w_ahead in zip(rows, setpoints, strict=False):
        coming.append(w_ahead)
        yield stepper.step(row.y, coming.popleft(), w_ahead, lost=row.lost)


def _holding_last(values: Iterator[Floats]) -> Iterator[Floats]:
    last = None
    for last in values:
        yield last
    if last is not None:
        yield from repeat(last)


def _until_refused(rows: Iterator[_Row], refusals: list[InputError]) -> Iterator[_Row]:
    try:
        yield from rows
    except InputError as error:
        refusals.append(error)
