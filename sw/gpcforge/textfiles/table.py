"""Named columns of numbers from CSV text, a row at a time so that memory stays flat."""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from gpcforge.errors import InputError
from gpcforge.textfiles.clock import Clock
from gpcforge.textfiles.decode import open_bytes, text_lines
from gpcforge.textfiles.header import Header, Spellings, add_columns, find_header
from gpcforge.textfiles.numerals import readings
from gpcforge.textfiles.pace import Pace
from gpcforge.textfiles.records import NO_VALUE, Records, records
from gpcforge.textfiles.values import decimal_mark, values


class DataTable:
    """Each of ``rows`` holds a finite value for each of ``names``. A bad row raises when it is reached.

    Parameters
    ----------
    apart : further names, each of which is read if it is there.
    gaps : the names whose cells may be empty, and are then NaN.

    Members
    -------
    clock : reads the wanted column ``t``, if there is one.
    pace, warnings : of the rows read so far.
    """

    def __init__(
        self,
        header: Header,
        lines: Iterator[str],
        label: str,
        file_mark: Callable[[], str | None] | None,
        spellings: Spellings,
        apart: Sequence[str],
        gaps: Sequence[str],
    ) -> None:
        add_columns(header, label, apart, spellings)
        self.header, self.label, self.clock, self.pace = header, label, Clock(None), Pace(header)
        self.warnings: list[str] = []
        rows = records(lines, header, label, self.warnings, live=file_mark is None, gaps=bool(gaps))
        self.rows = values(
            self._watched(rows), header, label, file_mark or (lambda: None), self.clock, gaps=gaps
        )

    @property
    def names(self) -> tuple[str, ...]:
        """Final once the first row is read: a column ``ref`` that holds text is no signal after all."""
        return tuple(self.header.columns)

    def _watched(self, rows: Records) -> Records:
        columns, guessed = self.header.columns, self.header.guessed
        for number, (line, cells) in enumerate(rows):
            if not number:
                self.header.texts.update(
                    at for at, cell in enumerate(cells) if not (readings(cell) or NO_VALUE.fullmatch(cell))
                )
            if not number and not all(readings(cells[columns[name]]) for name in guessed):
                for name in guessed:
                    del columns[name]
            self.pace.add(line, cells)
            yield line, cells


@contextmanager
def open_table(
    path: Path,
    required: Sequence[str],
    optional: Sequence[str] = (),
    spellings: Spellings | None = None,
    apart: Sequence[str] = (),
    gaps: Sequence[str] = (),
) -> Iterator[DataTable]:
    """A file's columns of these lower-case names. It must hold all of ``optional`` or none."""
    label = str(path)

    def start(stream: io.BufferedIOBase) -> tuple[Header, Iterator[str]]:
        return find_header(text_lines(stream, label), label, required, optional, spellings or {}, live=False)

    def file_mark() -> str | None:
        if not path.is_file():  # a pipe cannot be read twice
            return None
        with open_bytes(path) as again, suppress(InputError):  # the first pass reports it in its turn
            header, lines = start(again)
            return decimal_mark(records(lines, header, label, [], live=False), header)
        return None

    with open_bytes(path) as stream:
        yield DataTable(*start(stream), label, file_mark, spellings or {}, apart, gaps)


def read_table(
    stream: io.BufferedIOBase,
    label: str,
    required: Sequence[str],
    optional: Sequence[str] = (),
    spellings: Spellings | None = None,
    apart: Sequence[str] = (),
    gaps: Sequence[str] = (),
) -> DataTable:
    """The same from a live stream. It never waits for more than the row that is asked for."""
    found = find_header(text_lines(stream, label), label, required, optional, spellings or {}, live=True)
    return DataTable(*found, label, None, spellings or {}, apart, gaps)
