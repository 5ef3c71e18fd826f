import io
from types import SimpleNamespace

import pytest

from gpcforge.errors import InputError
from gpcforge.textfiles import decode_text, open_table, read_table

CLEAN = "t,y1,w1,note\n0,1.234,1,café\n1,-0.5,2.25,\n2,1250.5,1e-3,ok\n"
VALUES = [[1.234, 1], [-0.5, 2.25], [1250.5, 1e-3]]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": EUROPEAN,
    "decimal commas and tabs": EUROPEAN.replace(";", "\t"),
    "thousands": EUROPEAN.replace("1250", "1.250"),
    "upper case": CLEAN.upper(),
    "units": CLEAN.replace("y1,w1", " y1 (V), w1 [V]"),
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n"),
    "title": "Run 3; y1 and w1, measured\n\n" + CLEAN,
    "note of two lines": CLEAN.replace("café", '"a,\nb"'),
    "no last line end": CLEAN.rstrip(),
}


def read(folder, content):
    path = folder / "run.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    with open_table(path, ["y1"], ["w1"]) as table:
        return [row.tolist() for row in table.rows]


@pytest.mark.parametrize("form", FORMS)
def test_saved_forms_read_as_the_clean_one(tmp_path, form):
    assert read(tmp_path, FORMS[form]) == VALUES


def test_a_single_column_may_have_decimal_commas(tmp_path):
    assert read(tmp_path, "y1\n1,234\n0,5\n") == [[1.234], [0.5]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "line 1: there is no column y1"),
        ("0,1\n", "line 1: there is no column y1"),
        ("Run 3\nt,level\n0,1\n", "line 2: there is no column y1 in 't, level'"),
        ("y1,Y1\n0,1\n", "line 1: two columns"),
        ("y1\n", "line 1: no rows"),
        ("y1\r\n1\r\n\r\nNaN\r\n", "line 4: y1 is 'NaN'"),
        ("y1\n1e999\n", "line 2: .* too large"),
        ("y1,w1\n1\n", "line 2: w1 has no value"),
        ("y1,w1\n0,5,1,0\n", "line 2: there are 4 values"),
        ("y1\tw1\n1,234\t1\n", "line 2: .* may mean 1.234 or 1234"),
        ("y1;w1\n0,5;1\n0.5;1\n", "line 3: .* decimal comma"),
        ('y1,note\n1,"open\n2,b\n', "line 2: a quote"),
        pytest.param("y1\n" + "1" * 100_000, "line 2: the line is longer", id="long"),
        pytest.param("y1" + ",x" * 2000, "line 1: there are more than", id="wide"),
        (b"PK\x03\x04", "line 1: this is not text"),
    ],
)
def test_a_refusal_names_the_file_and_the_line(tmp_path, content, message):
    with pytest.raises(InputError, match=f"run.csv, {message}"):
        read(tmp_path, content)


def test_optional_columns_come_all_or_none():
    with pytest.raises(InputError, match="no column w2"):
        read_table(io.BytesIO(b"y1,y2,w1\n"), "rows", ["y1", "y2"], ["w1", "w2"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_live_row_needs_no_byte_after_its_end(encoding):
    unread = list("y1\r\n0.5\r".encode(encoding))
    trickle = SimpleNamespace(read1=lambda _: bytes([unread.pop(0)]))
    assert next(read_table(trickle, "rows", ["y1"]).rows).tolist() == [0.5]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_whole_texts_decode(encoding):
    assert decode_text("café €\r\n".encode(encoding)) == "café €\n"
