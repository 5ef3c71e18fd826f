"""Finding a table's header, and with it the separator and the columns."""

import csv
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

from gpcforge.errors import InputError
from gpcforge.textfiles.numerals import readings
from gpcforge.textfiles.titles import Title, time_column

MAX_COLUMNS = 1024
MAX_TITLE_LINES = 100
NO_SEPARATOR = "\x00"  # of a single column; no line of text holds it
SEPARATORS = ",;\t|"
TIME = "t"  # as a wanted name, it stands for any column of times

# For each wanted name, the others that will do, the best first, with no blanks or punctuation.
Spellings = Mapping[str, Sequence[str]]


@dataclass(frozen=True)
class Header:
    """How a data file is laid out, as its first lines show.

    Members
    -------
    titles : of every column. A row of units completes them once it has been read.
    columns : the position of each wanted name.
    guessed : the optional names, if they were found only under other spellings.
    texts : the columns whose first cell is text, once that has been read.
    """

    line: int
    separator: str
    titles: list[Title]
    columns: dict[str, int] = field(default_factory=dict)
    guessed: tuple[str, ...] = ()
    texts: set[int] = field(default_factory=set)


def find_header(
    lines: Iterator[str],
    label: str,
    required: Sequence[str],
    optional: Sequence[str],
    spellings: Spellings,
    *,
    live: bool,
) -> tuple[Header, Iterator[str]]:
    """The first line that names every required column, and the lines after it.

    A title may hold a word such as ``y`` by chance, so a file is searched on for the names themselves.
    """
    likeliest: tuple[int, int, list[str], list[str]] | None = None
    respelled: tuple[int, str, list[Title]] | None = None
    read: list[str] = []
    for number, line in enumerate(islice(lines, MAX_TITLE_LINES + 1), 1):
        read.append(line)
        splits = {mark: titles_in(line, mark) for mark in SEPARATORS if mark in line}
        splits = splits or {NO_SEPARATOR: titles_in(line, NO_SEPARATOR)}
        if max(map(len, splits.values())) > MAX_COLUMNS:
            raise InputError(
                f"{label}, line {number}: there are more than {MAX_COLUMNS:,} columns; "
                "give each signal one column, and each sample one row"
            )
        found = {mark: _found(titles, [*required, *optional], spellings) for mark, titles in splits.items()}
        separator = max(splits, key=lambda mark: (len(found[mark]), len(splits[mark])))
        names = [title.name for title in splits[separator]]
        missing = [name for name in required if name not in found[separator]]
        if not missing:
            if live or set(required) <= {*names, TIME}:
                return _header(
                    number, separator, splits[separator], label, required, optional, spellings
                ), lines
            respelled = respelled or (number, separator, splits[separator])
        if not any(names):
            continue
        if all(readings(name) for name in names if name):  # the data has begun
            likeliest = likeliest or (0, number, [], list(required))
            break
        score = MAX_COLUMNS * len(found[separator]) + len(names)
        if likeliest is None or score > likeliest[0]:
            likeliest = score, number, names, missing
    if respelled:
        return _header(*respelled, label, required, optional, spellings), chain(read[respelled[0] :], lines)

    _, number, names, missing = likeliest or (0, 1, [], list(required))
    seen = f" in {', '.join(names)[:60]!r}" if names else ""
    raise InputError(
        f"{label}, line {number}: there is no column {', '.join(missing)}{seen}; "
        f"put a header above the numbers, such as {','.join([*required, *optional])}"
    )


def add_columns(header: Header, label: str, names: Sequence[str], spellings: Spellings) -> None:
    """Those of ``names`` that are there."""
    for name, places in _found(header.titles, names, spellings).items():
        if len(places) > 1:
            raise InputError(
                f"{label}, line {header.line}: two columns are named {name}; rename or remove one"
            )
        header.columns[name] = places[0]


def titles_in(line: str, separator: str) -> list[Title]:
    """Without the ``#`` that NumPy puts before a header."""
    cells = next(csv.reader([line.lstrip("# ")], delimiter=separator, skipinitialspace=True), [])
    return [Title.of(cell) for cell in cells]


def _found(titles: list[Title], wanted: Sequence[str], spellings: Spellings) -> dict[str, list[int]]:
    """For each name that is there, the columns of its best spelling."""
    exact: dict[str, list[int]] = {}
    squeezed: dict[str, list[int]] = {}
    for at, title in enumerate(titles):
        exact.setdefault(title.name, []).append(at)
        squeezed.setdefault(title.squeezed, []).append(at)
    found = {}
    for name in wanted:
        others = (squeezed.get(other) for other in (name, *spellings.get(name, ())))
        if name == TIME and (time := time_column(titles)) is not None:
            found[name] = [time]
        elif places := exact.get(name) or next(filter(None, others), None):
            found[name] = places
    return found


def _header(
    line: int,
    separator: str,
    titles: list[Title],
    label: str,
    required: Sequence[str],
    optional: Sequence[str],
    spellings: Spellings,
) -> Header:
    found, where = _found(titles, [*required, *optional], spellings), f"{label}, line {line}"
    named = any(title.name in optional for title in titles)
    clear = all(len(found.get(name, ())) == 1 for name in optional)
    wanted = [*required, *(optional if named or clear else ())]
    for name in wanted:
        if name not in found:
            raise InputError(f"{where}: there is no column {name}; give all of {', '.join(optional)} or none")
        if len(found[name]) > 1:
            raise InputError(
                f"{where}: two columns are named {titles[found[name][0]].name}; rename or remove one"
            )
    guessed = tuple(optional) if clear and not named else ()
    return Header(line, separator, titles, {name: found[name][0] for name in wanted}, guessed)
