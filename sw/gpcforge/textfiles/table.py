"""Named columns of numbers from CSV text, a row at a time so that memory stays flat."""

import csv
import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.errors import InputError
from gpcforge.textfiles.decode import MAX_LINE, open_bytes, text_lines
from gpcforge.textfiles.header import Header, find_header
from gpcforge.textfiles.numerals import LARGEST, MARK_NAMES, readings

Records = Iterator[tuple[int, list[str]]]  # each row's line number, and its wanted cells


@dataclass(frozen=True)
class Table:
    """Each of ``rows`` holds a finite value for each of ``names``. A bad row raises when it is reached."""

    names: tuple[str, ...]
    rows: Iterator[Floats]


@contextmanager
def open_table(path: Path, required: Sequence[str], optional: Sequence[str] = ()) -> Iterator[Table]:
    """A file's columns of these lower-case names. It must hold all of ``optional`` or none."""
    label = str(path)

    def file_mark() -> str | None:
        if not path.is_file():  # a pipe cannot be read twice
            return None
        with open_bytes(path) as again, suppress(InputError):  # the first pass reports it in its turn
            for _, cells in _split(again, label, required, optional)[1]:
                for found in map(readings, cells):
                    if len(found) == 1:
                        return next(iter(found))
        return None

    with open_bytes(path) as stream:
        header, records = _split(stream, label, required, optional)
        yield Table(tuple(header.columns), _rows(records, header, label, file_mark))


def read_table(
    stream: io.BufferedIOBase, label: str, required: Sequence[str], optional: Sequence[str] = ()
) -> Table:
    """The same from a live stream. It never waits for more than the row that is asked for."""
    header, records = _split(stream, label, required, optional)
    return Table(tuple(header.columns), _rows(records, header, label, lambda: None))


def _split(
    stream: io.BufferedIOBase, label: str, required: Sequence[str], optional: Sequence[str]
) -> tuple[Header, Records]:
    lines = text_lines(stream, label)
    header = find_header(lines, label, required, optional)
    return header, _records(lines, header, label)


def _records(lines: Iterator[str], header: Header, label: str) -> Records:
    start, length = header.line + 1, 0

    def bounded() -> Iterator[str]:
        nonlocal length
        for line in lines:
            length += len(line) + 1  # a quoted cell may run over many lines
            if length > MAX_LINE + 1:
                raise csv.Error
            yield line.rstrip(" ") + "\n"

    reader = csv.reader(bounded(), delimiter=header.separator, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            if any(map(str.strip, cells)) and not cells[0].startswith("# "):
                if any(map(str.strip, cells[header.width :])):
                    raise InputError(
                        f"{label}, line {start}: there are {len(cells)} values under {header.width} names; "
                        "name every column, and separate columns with ';' if numbers have decimal commas"
                    )
                yield start, [cells[at].strip() if at < len(cells) else "" for at in header.columns.values()]
            start, length = header.line + reader.line_num + 1, 0
    except csv.Error:
        raise InputError(f"{label}, line {start}: a quote does not close at its cell's end; fix it") from None


def _rows(
    records: Records, header: Header, label: str, file_mark: Callable[[], str | None]
) -> Iterator[Floats]:
    """A table has one decimal mark. The first number that can be read only one way shows which."""
    mark: str | None = None
    searched, empty = False, True
    for line, cells in records:
        found = [readings(cell) for cell in cells]
        mark = mark or next((next(iter(each)) for each in found if len(each) == 1), None)
        if not mark and not searched and any(len(set(each.values())) > 1 for each in found):
            mark, searched = file_mark(), True
        values = []
        for name, cell, each in zip(header.columns, cells, found, strict=True):
            try:
                values.append(_value(cell, each, mark, header.separator))
            except ValueError as error:
                raise InputError(f"{label}, line {line}: {name} {error}") from None
        empty = False
        yield np.array(values)
    if empty:
        raise InputError(f"{label}, line {header.line}: no rows follow the header; add one for each sample")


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
