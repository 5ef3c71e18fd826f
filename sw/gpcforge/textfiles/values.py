"""From the wanted cells of each row to numbers."""

from collections.abc import Callable, Container, Iterable, Iterator

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.errors import InputError
from gpcforge.textfiles.clock import Clock
from gpcforge.textfiles.header import TIME, Header
from gpcforge.textfiles.numerals import LARGEST, MARK_NAMES, readings
from gpcforge.textfiles.records import NO_VALUE


def values(
    rows: Iterable[tuple[int, list[str]]],
    header: Header,
    label: str,
    file_mark: Callable[[], str | None],
    clock: Clock,
    *,
    time: str | None = TIME,
    gaps: Container[str] = (),
) -> Iterator[Floats]:
    """``clock`` turns the column ``time`` into seconds. One of ``gaps`` with no value is NaN.

    A table has one decimal mark. The first number that can be read only one way shows which.
    """
    mark: str | None = None
    searched, empty = False, True
    for line, cells in rows:
        if empty and time in header.columns:  # any row of units has been read by now
            clock.unit = clock.unit or header.titles[header.columns[time]].seconds
        found = [readings(cells[at]) for at in header.columns.values()]
        mark = mark or next((next(iter(each)) for each in found if len(each) == 1), None)
        if not mark and not searched and any(len(set(each.values())) > 1 for each in found):
            mark, searched = file_mark(), True
        row = []
        for (name, at), each in zip(header.columns.items(), found, strict=True):
            try:
                if name == time:
                    row.append(_seconds(cells[at], each, mark, header.separator, clock))
                elif name in gaps and not each and NO_VALUE.fullmatch(cells[at]):
                    row.append(np.nan)
                else:
                    row.append(_value(cells[at], each, mark, header.separator))
            except ValueError as error:
                raise InputError(f"{label}, line {line}: {name} {error}") from None
        empty = False
        yield np.array(row)
    if empty:
        raise InputError(f"{label}, line {header.line}: no rows follow the header; add one for each sample")


def decimal_mark(rows: Iterable[tuple[int, list[str]]], header: Header) -> str | None:
    """That of the first wanted number that can be read only one way."""
    found = (readings(cells[at]) for _, cells in rows for at in header.columns.values())
    return next((next(iter(each)) for each in found if len(each) == 1), None)


def _seconds(cell: str, found: dict[str, float], mark: str | None, separator: str, clock: Clock) -> float:
    if found or not cell:
        return clock.of_number(_value(cell, found, mark, separator))
    if (seconds := clock.of_text(cell)) is None or abs(seconds) > LARGEST:
        raise ValueError(
            f"is {cell[:40]!r}, which is neither a number nor a time such as 14:05:30; "
            "correct it, or delete the row"
        )
    return seconds


def _value(cell: str, found: dict[str, float], mark: str | None, separator: str) -> float:
    if not cell:
        raise ValueError("has no value; fill it in, or delete the row")
    if not found:
        raise ValueError(f"is {cell[:40]!r}, which is not a finite number; correct it, or delete the row")
    if mark is None and found["."] != found[","]:
        # Semicolons separate columns where the comma is the decimal mark.
        mark = "," if separator == ";" else "."
        if mark not in cell:
            small, large = sorted(found.values())
            raise ValueError(
                f"is {cell!r}, which may mean {small:g} or {large:g}; write {cell}0 or {large:g}"
            )
    if mark and mark not in found:
        raise ValueError(f"is {cell[:40]!r}, but other numbers have a {MARK_NAMES[mark]}; use one throughout")
    value = found[mark or "."]
    if abs(value) > LARGEST:
        raise ValueError(f"is {cell[:40]!r}, which is too large for a signal; correct it, or delete the row")
    return value
