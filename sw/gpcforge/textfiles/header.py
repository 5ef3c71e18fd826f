"""Finding a table's header, and with it the separator and the columns."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from gpcforge.errors import InputError
from gpcforge.textfiles.numerals import readings

MAX_COLUMNS = 1024
MAX_TITLE_LINES = 100
NO_SEPARATOR = "\x00"  # of a single column; no line of text holds it

_SEPARATORS = ",;\t|"
_UNIT = re.compile(r"[(\[][^(\[]*[)\]]$")


@dataclass(frozen=True)
class Header:
    """``columns`` gives the position of each wanted name, of ``width`` columns in all."""

    line: int
    separator: str
    width: int
    columns: dict[str, int]


def find_header(lines: Iterator[str], label: str, required: Sequence[str], optional: Sequence[str]) -> Header:
    """Consume ``lines`` up to the first that names every required column."""
    likeliest: tuple[int, int, list[str]] | None = None
    for number, line in enumerate(islice(lines, MAX_TITLE_LINES + 1), 1):
        splits = {mark: _names(line, mark) for mark in _SEPARATORS if mark in line}
        splits = splits or {NO_SEPARATOR: _names(line, NO_SEPARATOR)}
        found = {mark: len({*required, *optional} & set(names)) for mark, names in splits.items()}
        separator = max(splits, key=lambda mark: (found[mark], len(splits[mark])))
        names = splits[separator]
        if len(names) > MAX_COLUMNS:
            raise InputError(
                f"{label}, line {number}: there are more than {MAX_COLUMNS:,} columns; "
                "give each signal one column, and each sample one row"
            )
        if set(required) <= set(names):
            columns = _positions(names, required, optional, f"{label}, line {number}")
            return Header(number, separator, len(names), columns)
        if not any(names):
            continue
        if all(readings(name) for name in names if name):  # the data has begun
            likeliest = likeliest or (0, number, [])
            break
        score = MAX_COLUMNS * found[separator] + len(names)
        if likeliest is None or score > likeliest[0]:
            likeliest = score, number, names

    _, number, names = likeliest or (0, 1, [])
    missing = ", ".join(name for name in required if name not in names)
    seen = f" in {', '.join(names)[:60]!r}" if names else ""
    raise InputError(
        f"{label}, line {number}: there is no column {missing}{seen}; "
        f"put a header above the numbers, such as {','.join([*required, *optional])}"
    )


def _names(line: str, separator: str) -> list[str]:
    """Each cell in lower case, without its unit or the ``#`` that NumPy puts before a header."""
    cells = next(csv.reader([line.lstrip("# ")], delimiter=separator, skipinitialspace=True), [])
    return [_UNIT.sub("", cell.strip()).strip().lower() for cell in cells]


def _positions(
    names: list[str], required: Sequence[str], optional: Sequence[str], where: str
) -> dict[str, int]:
    wanted = [*required, *(optional if set(optional) & set(names) else ())]
    for name in wanted:
        if name not in names:
            raise InputError(f"{where}: there is no column {name}; give all of {', '.join(optional)} or none")
        if names.count(name) > 1:
            raise InputError(f"{where}: two columns are named {name}; rename or remove one")
    return {name: names.index(name) for name in wanted}
