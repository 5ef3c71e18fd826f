"""The rows under a header as cells of text, without those that hold units or sum the others up."""

import csv
import re
from collections.abc import Iterator
from dataclasses import replace

from gpcforge.errors import InputError
from gpcforge.textfiles.clock import is_time
from gpcforge.textfiles.decode import MAX_LINE
from gpcforge.textfiles.header import TIME, Header
from gpcforge.textfiles.numerals import readings
from gpcforge.textfiles.titles import seconds_in, time_column

Records = Iterator[tuple[int, list[str]]]  # each row's line number, and a cell for each column

NO_VALUE = re.compile(r"|[+-]?(nan|inf(inity)?)|#?n/?a|null|none|#.+[!?]|err(or)?|--+|\?+", re.IGNORECASE)

_MOST_UNIT_ROWS = 3
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*[°%‰/^²³:℃℉].*|-?|deg.*|[pnuµμmcdhkMG]?(m|g|l|V|A|W|N|Nm|K|C|F|J|Hz|Pa|bar|ohms?|Ω|rad|mol)"
    r"|rpm|psi|ppm|pH|p\.?u\.?|in|ft|(volt|amp|watt|count|unit|sample|met(er|re))s?|percent|celsius|kelvin",
    re.IGNORECASE,
)
_NOTE = re.compile(r"note|comment|remark|event|message|text|description|bemerkung|kommentar")
_TOTAL = r"(grand |sub-? ?)?totals?|sum|summe|gesamt|somme|soma|suma|totale"
_STATISTIC = (
    r"mean|average|avg|median|min(imum)?|max(imum)?|st\.?d(\.? ?dev)?|count|mittelwert|moyenne|m[eé]dia"
)
_SUMMARY = re.compile(rf"(?:(?P<total>{_TOTAL})|{_STATISTIC})\b[^\d]{{0,30}}", re.IGNORECASE)


def records(
    lines: Iterator[str], header: Header, label: str, warnings: list[str], *, live: bool, gaps: bool = False
) -> Records:
    """``live`` rows each await an answer, so one that is no sample is refused instead of skipped.

    With ``gaps``, a blank line in a single column is a sample with no value, unless it ends a file.
    """
    previous: list[str] | None = None
    time, unit_rows, warned = header.columns.get(TIME, time_column(header.titles)), 0, False
    blanks: list[tuple[int, list[str]]] = []
    for line, cells in _cells(lines, header, label, blanks=gaps and len(header.titles) == 1):
        if not (any(cells) or live):
            blanks.append((line, cells))
        elif (
            previous is None
            and any(cells)
            and unit_rows < _MOST_UNIT_ROWS
            and _holds_units(cells, header, time)
        ):
            if not unit_rows and (odd := _take_units(cells, header)):
                warnings.append(f"{label}, line {line}: {odd!r} is no number, so the row was taken for units")
            unit_rows += 1
        elif previous and (word := _summary_word(cells, previous, header, time)):
            problem = f"{label}, line {line}: the row {word!r} sums up the others, and is no sample"
            if live:
                raise InputError(f"{problem}; leave it out")
            if not warned:
                warnings.append(f"{problem}; it and any like it were left out")
            warned = True
        else:
            previous = cells
            yield from (*blanks, (line, cells))
            blanks.clear()


def _cells(lines: Iterator[str], header: Header, label: str, *, blanks: bool) -> Records:
    start, length, width = header.line + 1, 0, len(header.titles)
    ends_in_note = _NOTE.match(header.titles[-1].name)

    def bounded() -> Iterator[str]:
        nonlocal length
        for line in lines:
            length += len(line) + 1  # a quoted cell may run over many lines
            if length > MAX_LINE + 1:
                raise csv.Error
            yield line.rstrip(" ") + "\n"

    reader = csv.reader(bounded(), delimiter=header.separator, skipinitialspace=True, strict=True)
    try:
        for given in reader:
            cells = [cell.strip() for cell in given]
            if (any(cells) or blanks) and not "".join(given[:1]).startswith("# "):
                # A note in the last column may hold the separator.
                if any(cells[width:]) and not (ends_in_note and re.match(r"[^\W\d]", cells[width - 1])):
                    raise InputError(
                        f"{label}, line {start}: there are {len(cells)} values under {width} names; "
                        "name every column, and separate columns with ';' if numbers have decimal commas"
                    )
                yield start, cells[:width] + [""] * (width - len(cells))
            start, length = header.line + reader.line_num + 1, 0
    except csv.Error:
        raise InputError(f"{label}, line {start}: a quote does not close at its cell's end; fix it") from None


def _holds_units(cells: list[str], header: Header, time: int | None) -> bool:
    if time is not None and seconds_in(cells[time]):
        return True
    wanted = [cells[at] for at in header.columns.values() if cells[at]]
    lost = any(NO_VALUE.fullmatch(cell) and cell.strip("-") for cell in wanted)
    return not lost and not any(readings(cell) or is_time(cell) for cell in cells)


def _take_units(cells: list[str], header: Header) -> str | None:
    """Completes the titles. Returns a wanted cell, unless something shows that these are units."""
    for at, cell in enumerate(cells):
        header.titles[at] = replace(header.titles[at], unit=header.titles[at].unit or cell.strip("()[]- "))
    if any(cell and (_UNIT.fullmatch(cell) or seconds_in(cell)) for cell in cells):
        return None
    return next(filter(None, [*(cells[at] for at in header.columns.values()), *cells]))[:40]


def _summary_word(cells: list[str], previous: list[str], header: Header, time: int | None) -> str | None:
    """A note may say "max" too, so the word must stand in place of a number, or in a row with no time."""
    for at, cell in enumerate(cells):
        if cell[:1].isalpha() and (word := _SUMMARY.fullmatch(cell)):
            untimed = (
                bool(previous[time]) and not cells[time] if time is not None else word["total"] and not at
            )
            if untimed or readings(previous[at]) or is_time(previous[at]):
                return cell
    return None
