"""The columns of a step response's file, with a header or without."""

import csv
import io
import re
from pathlib import Path

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.errors import InputError
from gpcforge.textfiles import decode_text, open_bytes, read_table
from gpcforge.textfiles.decode import MAX_LINE
from gpcforge.textfiles.numerals import readings

MAX_BYTES = 4_000_000
MAX_ROWS = 20_000
MAX_CELLS = 100_000

_CLOCK = re.compile(r'[# "]*(t|time|k|n|sample)[ "]*[,;\t|]', re.IGNORECASE)
_SHORTEN = "cut the settled end, or sample more slowly"


def read_columns(path: Path) -> tuple[list[str] | None, Floats]:
    """The header's names in lower case, if there is one, and the numbers as ``[row, column]``."""
    with open_bytes(path) as stream:
        content = stream.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: the file is too large; keep it under {MAX_BYTES:,} bytes")
    lines = decode_text(content).rstrip().split("\n", 3 * MAX_ROWS)
    if len(lines) > 3 * MAX_ROWS:
        raise InputError(f"{path}: there are over {MAX_ROWS:,} rows; {_SHORTEN}")
    if max(map(len, lines)) > MAX_LINE:
        raise InputError(f"{path}: a line has over {MAX_LINE:,} characters; save it as CSV, a row a sample")
    first = next((number for number, line in enumerate(lines) if _is_data(line)), None)
    if first is None:
        raise InputError(f"{path}: there are no rows of numbers; save the response as CSV, a row a sample")
    first, header = _start(lines, first)
    separator = next((mark for mark in ";\t|," if mark in header and mark in lines[first]), None)
    # Under a single name, a comma is a decimal mark.
    marks = ";\t|" if header and " " not in _without_units(header).strip() else ";\t|,"
    separator = separator or next((mark for mark in marks if mark in lines[first]), None)
    if separator is None:
        separator = "\t"
        if len(lines[first].split()) > 1:
            header = "\t".join(_without_units(header).split())
            lines = [line if line.startswith("#") else "\t".join(line.split()) for line in lines]
    width = len(lines[first].rstrip(separator + " ").split(separator))
    count = sum(bool(line.strip(separator + " ")) and line[0] != "#" for line in lines[first:])
    if count > MAX_ROWS or count * width > MAX_CELLS:
        raise InputError(f"{path}: there are over {MAX_ROWS:,} rows or {MAX_CELLS:,} numbers; {_SHORTEN}")
    names = [_without_units(cell).strip().lower() for cell in next(csv.reader([header], delimiter=separator))]
    named = len(names) >= width and not any(names[width:])

    # The table reader finds columns by name, so it gets plain ones in a header of its own.
    plain = [f"column {number}" for number in range(1, width + 1)]
    text = "\n".join([separator.join([*plain, ""]), *lines[first:]])
    try:
        rows = list(read_table(io.BytesIO(text.encode()), "", plain).rows)
    except InputError as error:
        problem = re.sub(r"line (\d+)", lambda at: f"line {int(at[1]) + first - 1}", str(error), count=1)
        raise InputError(f"{path}{problem}") from None
    return names[:width] if named else None, np.reshape(rows, (-1, width))


def _start(lines: list[str], first: int) -> tuple[int, str]:
    """The first row and the header, given the first line that starts with a number."""
    above = [number for number in range(first) if lines[number].strip(" \t,;")]
    if not above:
        return first, ""
    nearest = lines[above[-1]]
    mark = next((mark for mark in ";\t|," if mark in lines[first]), None)
    if mark and len(above) > 1 and nearest.count(mark) == lines[above[-2]].count(mark) > 0:
        upper = lines[above[-2]].lstrip("# ")
        if not nearest.startswith("#") and any(map(readings, nearest.split(mark))):
            return above[-1], upper  # a row with a bad first cell, which the table reader names
        if _CLOCK.match(upper) and not _CLOCK.match(nearest):
            return first, upper  # a row of units lies between
    return first, nearest.lstrip("# ")


def _is_data(line: str) -> bool:
    cell = re.search(r'[^;|,\s"]+', line)
    return cell is not None and bool(readings(cell[0])) and not line.startswith("#")


def _without_units(text: str) -> str:
    return re.sub(r"[(\[][^()\[\]]*[)\]]", "", text)
