"""The columns of a step response's file, with a header or without."""

import csv
import io
import re
from itertools import islice
from pathlib import Path

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.errors import InputError
from gpcforge.textfiles import decode_text, open_bytes, read_table
from gpcforge.textfiles.numerals import readings

MAX_BYTES = 16_000_000
MAX_ROWS = 20_000


def read_columns(path: Path) -> tuple[list[str] | None, Floats]:
    """The header's names in lower case, if there is one, and the numbers as ``[row, column]``."""
    with open_bytes(path) as stream:
        content = stream.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: the file is too large; keep it under {MAX_BYTES:,} bytes")
    lines = decode_text(content).split("\n")
    first = next((number for number, line in enumerate(lines) if _is_data(line)), None)
    if first is None:
        raise InputError(f"{path}: there are no rows of numbers; save the response as CSV, a row a sample")
    header = next((line.lstrip("# ") for line in reversed(lines[:first]) if line.strip()), "")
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
    names = [_without_units(cell).strip().lower() for cell in next(csv.reader([header], delimiter=separator))]
    named = len(names) >= width and not any(names[width:])

    # The table reader finds columns by name, so it gets plain ones in a header of its own.
    plain = [f"column {number}" for number in range(1, width + 1)]
    text = "\n".join([separator.join([*plain, ""]), *lines[first:]])
    try:
        rows = list(islice(read_table(io.BytesIO(text.encode()), "", plain).rows, MAX_ROWS + 1))
    except InputError as error:
        problem = re.sub(r"line (\d+)", lambda at: f"line {int(at[1]) + first - 1}", str(error), count=1)
        raise InputError(f"{path}{problem}") from None
    if len(rows) > MAX_ROWS:
        raise InputError(
            f"{path}: there are over {MAX_ROWS:,} rows; cut the settled end, or sample more slowly"
        )
    return names[:width] if named else None, np.reshape(rows, (-1, width))


def _is_data(line: str) -> bool:
    cells = re.findall(r'[^;|,\s"]+', line)
    return bool(cells) and bool(readings(cells[0])) and not line.startswith("#")


def _without_units(text: str) -> str:
    return re.sub(r"[(\[][^)\]]*[)\]]", "", text)
