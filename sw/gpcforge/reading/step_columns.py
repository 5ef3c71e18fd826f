"""Which columns of a step test are its times, inputs and responses, and the numbers in them."""

import re
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.reading.step_sheet import Sheet, read_sheet, titled
from gpcforge.spec.messages import closest
from gpcforge.spec.model import Columns
from gpcforge.textfiles.clock import Clock, is_time
from gpcforge.textfiles.header import TIME
from gpcforge.textfiles.numerals import readings
from gpcforge.textfiles.titles import Title, seconds_in, time_column
from gpcforge.textfiles.values import decimal_mark, values

CHANNEL = re.compile(r"y(\d\d?)\W*_?u(\d\d?)|[gsy](\d)_?(\d)")
JITTER = 0.25  # of a sample

_INPUT = ("u", "u1", "input")
_RESPONSE = re.compile(rf"y\d*|{CHANNEL.pattern}")
_FIRST_ROWS = 1000  # that tell a column of text from one of numbers


class Unclear(Exception):
    """What is wrong with a step test, and the fix. ``key`` is the one in the plant's table to blame."""

    def __init__(self, problem: str, key: str = "file") -> None:
        super().__init__(problem)
        self.key = key


@dataclass(frozen=True)
class Log:
    """A step test as its logger wrote it.

    Members
    -------
    times : in seconds, as far as ``clock`` knows their unit; None if each row is a sample.
    inputs, responses : ``[row, column]``, NaN where a named column has no value.
    named : whether the spec chose the columns.
    """

    times: Floats | None
    clock: Clock
    inputs: Floats
    responses: Floats
    input_titles: list[Title]
    response_titles: list[Title]
    named: bool


def read_log(path: Path, columns: Columns | None, sample_time: float, warnings: list[str]) -> Log:
    if columns is None:
        sheet = read_sheet(path)
        time, inputs, responses = _guessed(sheet)
    else:
        sheet = read_sheet(path, [*filter(None, [columns.time]), *(columns.u or ()), *columns.y])
        time, inputs, responses = _chosen(sheet, columns)
    titles = sheet.header.titles
    signals = [*inputs, *responses]
    names = {
        at: titles[at].text if columns else f"column {at + 1}" for at in (*signals, time) if at is not None
    }
    header = replace(sheet.header, columns={name: at for at, name in names.items()})
    clock = Clock(_given_unit(columns))
    if time is not None and titles[time].counts_samples and not clock.unit:
        clock.unit = sample_time

    rows = sheet.rows(header, warnings)
    if columns and time is not None:  # a logger's remarks have no signals
        rows = ((line, cells) for line, cells in rows if any(cells[at] for at in signals))
    numbers = values(
        rows,
        header,
        str(path),
        lambda: decimal_mark(sheet.rows(header, []), header),
        clock,
        time=None if time is None else names[time],
        gaps=header.columns if columns else (),
    )
    table = np.fromiter(numbers, dtype=(float, (len(names),)))
    if len(table) < 2:
        raise Unclear("there is only one row; give each sample a row of its own")
    times = None if time is None else table[:, -1]
    if columns and time is None:
        warnings.append(f"{path}: no column holds times, so each row was taken as a sample; set columns.time")
    if time is not None and titles[time].unit and not (clock.unit or clock.tick):
        warnings.append(
            f"{path}: {titles[time].unit!r} is no known unit, so the times were taken for seconds; "
            "set columns.time_unit"
        )
    log = Log(
        times,
        clock,
        table[:, : len(inputs)],
        table[:, len(inputs) : len(signals)],
        [titles[at] for at in inputs],
        [titles[at] for at in responses],
        named=bool(columns),
    )
    return log if times is not None or columns else _with_unnamed_times(log, sample_time)


def _given_unit(columns: Columns | None) -> float | None:
    if columns is None:
        return None
    return seconds_in(columns.time_unit or Title.of(columns.time or "").unit)


def _chosen(sheet: Sheet, columns: Columns) -> tuple[int | None, list[int], list[int]]:
    titles, taken = sheet.header.titles, set()

    def place(key: str, wanted: str) -> int:
        found, texts = titled(titles, wanted), [title.text for title in titles if title.text]
        if not found:
            match = closest(wanted, [text.lower() for text in texts])
            hint = f"its columns are {', '.join(map(repr, texts))[:300]}" if texts else "give it a header"
            hint = next((f"did you mean {text!r}?" for text in texts if text.lower() == match), hint)
            raise Unclear(f"there is no column {wanted!r}; {hint}", f"columns.{key}")
        if len(found) > 1:
            raise Unclear(
                f"{len(found)} columns are titled {wanted!r}; write the whole title, or rename the others",
                f"columns.{key}",
            )
        if found[0] in taken:
            raise Unclear(f"{wanted!r} is chosen twice; give each signal its own column", f"columns.{key}")
        taken.add(found[0])
        return found[0]

    time = None if columns.time is None else place("time", columns.time)
    inputs, responses = ([place(key, it) for it in getattr(columns, key) or ()] for key in "uy")
    if time is None:
        time = _likeliest_time([Title.of("") if at in taken else it for at, it in enumerate(titles)])
    if time is None and columns.time_unit:
        raise Unclear("no column holds times; name it as time, or remove time_unit", "columns.time")
    return time, inputs, responses


def _likeliest_time(titles: list[Title]) -> int | None:
    time = time_column(titles)
    return next((at for at, it in enumerate(titles) if it.counts_samples), None) if time is None else time


def _guessed(sheet: Sheet) -> tuple[int | None, list[int], list[int]]:
    titles = sheet.header.titles
    probe = replace(sheet.header, columns={str(at): at for at in range(len(titles))})
    first_rows = [cells for _, cells in islice(sheet.rows(probe, []), _FIRST_ROWS)]
    cells = [[row[at] for row in first_rows if row[at]] for at in range(len(titles))]
    numeric = [at for at, column in enumerate(cells) if any(map(readings, column))]
    for at, title in enumerate(titles):
        if at not in numeric and _RESPONSE.fullmatch(title.name):
            raise Unclear(f"the column {title.text} holds no numbers; fill in the response")
    if len(titles) == 1:
        return None, [], [0]
    time = _likeliest_time(titles)
    stamped = [at for at, column in enumerate(cells) if column and ":" in column[0] and is_time(column[0])]
    if stamped and (time is None or titles[time].counts_samples or titles[time].name == TIME):
        time = time if time in numeric and titles[time].text == TIME else stamped[0]
    headed = any(title.text for title in titles)

    def is_clock(at: int) -> bool:
        title = titles[at]
        if at == time or title.counts_samples or headed and not title.text:
            return True
        # Beside the times, T or T_h is a temperature.
        return title.is_time and not re.match(r"t(?![^\W_])", title.name)

    inputs = [at for at in numeric if titles[at].name in _INPUT]
    responses = [at for at in numeric if not is_clock(at) and at not in inputs]
    if time is None and headed and not titles[0].text and 0 in numeric:  # an index, as pandas writes
        time, titles[0] = 0, Title.of("index")
    if not responses:
        raise Unclear("no column holds a response; add one named y")
    return time, inputs, responses


def _with_unnamed_times(log: Log, sample_time: float) -> Log:
    """A first column that climbs evenly is a clock: a response that did would not settle."""
    title, gaps = log.response_titles[0], np.diff(log.responses[:, 0])
    unevenness = np.ptp(gaps) / gaps.mean() if gaps.min() > 0 else np.inf
    if unevenness > 2 * JITTER or _RESPONSE.fullmatch(title.name):
        return log
    if len(log.response_titles) == 1:
        if (
            (title.is_time or title.counts_samples)
            and title.text != "T"
            or unevenness < 0.1
            and len(gaps) > 2
        ):
            raise Unclear("the only column of numbers climbs evenly, as times do; add the response, named y")
        return log
    if title.text and (unevenness > 0.1 or len(gaps) < 3) and not title.seconds:
        return log
    if title.text and not title.seconds and np.all(gaps == 1) and sample_time != 1:
        raise Unclear(
            f"{title.text} may hold seconds or sample numbers; title it t or k, or set columns.time"
        )
    unit = title.seconds or (sample_time if np.all(gaps == 1) else None)
    return replace(
        log,
        times=log.responses[:, 0] * (unit or 1),
        clock=Clock(unit),
        responses=log.responses[:, 1:],
        response_titles=log.response_titles[1:],
    )
