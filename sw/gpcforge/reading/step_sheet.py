"""A step test's file as titles and cells, with a header or without."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from gpcforge.errors import InputError
from gpcforge.textfiles import decode_text, open_bytes
from gpcforge.textfiles.clock import is_time
from gpcforge.textfiles.decode import checked_line
from gpcforge.textfiles.header import MAX_COLUMNS, MAX_TITLE_LINES, Header, titles_in
from gpcforge.textfiles.numerals import readings
from gpcforge.textfiles.records import Records, records
from gpcforge.textfiles.titles import Title, seconds_in

MAX_BYTES = 50_000_000
MAX_ROWS = 1_000_000

_MARKS, _BLANKS = ";\t|,", " "
_WORD = re.compile(r'(?:"[^"]*"|[^\s(\[]+)(?:\s*[(\[][^)\]]*[)\]])?|\S+')  # with its unit
_SHORTEN = "cut the settled end, or keep fewer rows a sample"


@dataclass(frozen=True)
class Sheet:
    """The cells of a step test's file.

    ``lines`` are those under the header. If the file has none, the titles are blank.
    """

    path: Path
    header: Header
    lines: list[str]

    def rows(self, header: Header, warnings: list[str]) -> Records:
        """``header`` is this sheet's, with the wanted columns."""
        lines = (checked_line(it, str(self.path), n) for n, it in enumerate(self.lines, header.line + 1))
        return records(lines, header, str(self.path), warnings, live=False)


def read_sheet(path: Path, wanted: Sequence[str] = ()) -> Sheet:
    """The header is the line with the most of the ``wanted`` titles, or else the one above the numbers."""
    with open_bytes(path) as stream:
        content = stream.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: the file is over {MAX_BYTES:,} bytes; {_SHORTEN}")
    lines = decode_text(content).rstrip().split("\n", MAX_ROWS)
    if len(lines) > MAX_ROWS:
        raise InputError(f"{path}: there are over {MAX_ROWS:,} rows; {_SHORTEN}")
    head = [checked_line(line, str(path), n) for n, line in enumerate(lines[: 10 * MAX_TITLE_LINES], 1)]
    header = _with_titles(head, wanted) or _above_the_numbers(head, path)
    if len(header.titles) > MAX_COLUMNS:
        raise InputError(f"{path}: there are over {MAX_COLUMNS:,} columns; save it as CSV, a row a sample")
    lines = lines[header.line :]
    if header.separator == _BLANKS:
        lines = [line if line.startswith("#") else "\t".join(_WORD.findall(line)) for line in lines]
        header = replace(header, separator="\t")
    return Sheet(path, header, lines)


def titled(titles: Sequence[Title], wanted: str) -> list[int]:
    """The columns that match best: letter for letter, in any case, or but for the unit."""
    given = Title.of(wanted)
    for matches in (
        [it.text == given.text for it in titles],
        [it.text.lower() == given.text.lower() for it in titles],
        [it.name == given.name and not (given.unit and it.text.lower() != it.name) for it in titles],
    ):
        if any(matches):
            return [at for at, match in enumerate(matches) if match]
    return []


def _with_titles(lines: list[str], wanted: Sequence[str]) -> Header | None:
    def candidates() -> Iterator[Header]:
        for number, line in enumerate(lines[: MAX_TITLE_LINES + 1] if wanted else (), 1):
            marks = [mark for mark in _MARKS if mark in line] or ["\t", _BLANKS]
            yield from (Header(number, mark, _titles(line, mark)) for mark in marks)

    def score(header: Header) -> tuple[int, int]:
        return sum(bool(titled(header.titles, title)) for title in wanted), len(header.titles)

    best = max(candidates(), key=score, default=None)
    return best if best and score(best)[0] else None


def _above_the_numbers(lines: list[str], path: Path) -> Header:
    filled = [number for number, line in enumerate(lines) if line.strip(" \t,;")]
    first = next((at for at in range(len(filled)) if _is_data([lines[n] for n in filled[at : at + 2]])), None)
    if first is None:
        raise InputError(
            f"{path}: there are no rows of numbers; save the response as CSV, a row a sample, "
            "or name its columns with the key columns"
        )
    row, above = lines[filled[first]], [lines[number] for number in filled[:first]]
    mark = next((mark for mark in _MARKS if mark in row), _BLANKS)
    if len(above) > 1 and _is_second_row(above[-2], above[-1], mark):
        above.pop()
    text = above[-1].lstrip("# ") if above else ""
    separator = next((mark for mark in _MARKS if mark in text and mark in row), None)
    # Under a single name, a comma is a decimal mark.
    marks = _MARKS[:-1] if text and len(_WORD.findall(text)) == 1 else _MARKS
    separator = separator or next((mark for mark in marks if mark in row), None)
    separator = separator or (_BLANKS if len(row.split()) > 1 else "\t")
    cells = row.split() if separator == _BLANKS else row.split(separator)
    width = max(at for at, cell in enumerate(cells, 1) if cell.strip())
    titles = _titles(text, separator)
    while len(titles) > width and not titles[-1].text:
        titles.pop()
    # The first row may leave its last cells empty, but a title with a comma in it is no header.
    if width <= len(titles) <= len(cells) or len(titles) > width and titles[0].is_time:
        return Header(filled[len(above) - 1] + 1, separator, titles)
    return Header(filled[first], separator, [Title.of("")] * width)


def _is_second_row(upper: str, lower: str, mark: str) -> bool:
    """Whether ``lower`` holds units, or is a row with a bad first cell, so that ``upper`` is the header."""
    names, cells = _titles(upper, mark), _titles(lower, mark)
    if len(names) != len(cells) or lower.startswith("#") and not upper.startswith("#"):
        return False
    if all(not cell.name for cell in cells):  # each is in brackets
        return True
    if len(names) > 1 and not lower.startswith("#") and any(readings(cell.text) for cell in cells):
        return mark != _BLANKS
    clocks = [at for at, name in enumerate(names) if name.is_time or name.counts_samples]
    if any(seconds_in(cells[at].text) for at in clocks):
        return True
    again = any(cell.is_time or cell.counts_samples for cell in cells)
    return mark != _BLANKS and bool(clocks) and not again


def _is_data(lines: list[str]) -> bool:
    """Whether the first line starts with a number, or both with a time: a title may start with a date."""
    words = [re.search(r'[^;|,\s"]+', line) for line in lines]
    if lines[0].startswith("#") or not words[0]:
        return False
    stamps = [re.split(r"[;|,\t]", line)[0].strip('" ') for line in lines]
    return bool(readings(words[0][0])) or all(map(is_time, stamps))


def _titles(line: str, separator: str) -> list[Title]:
    if separator == _BLANKS:
        return [Title.of(word.replace('"', "")) for word in _WORD.findall(line.lstrip("# "))]
    return titles_in(line, separator)
