"""From bytes to lines of text, whatever the encoding and the line ends."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from gpcforge.errors import InputError

MAX_LINE = 65_536  # characters

_CHUNK = 16_384
_LINE_END = re.compile(r"\r\n|\r|\n")
_BINARY = re.compile(r"[\x00-\x08]")
# UTF-32 comes first, since its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    # Numbers and column names are ASCII in every code page, so a wrong guess changes no value.
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("gpcforge-1252", _as_windows_1252)


def open_bytes(path: Path) -> io.BufferedReader:
    try:
        return path.open("rb")
    except OSError as error:
        raise InputError(f"{path}: cannot read it ({error.strerror}); name a readable file") from None


def decode_text(content: bytes) -> str:
    """A whole file's text, with no byte-order mark and with ``\\n`` for every line end."""
    decoder = _decoder(content)
    try:
        text = (
            codecs.decode(content, "utf-8")
            if decoder.errors == "gpcforge-1252"
            else decoder.decode(content, True)
        )
    except UnicodeDecodeError:
        text = content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff")


def text_lines(stream: io.BufferedIOBase, label: str) -> Iterator[str]:
    """Each line without its end, as soon as that end arrives: the writer may be waiting for an answer."""
    pending, after_return, number = "", False, 0
    for text in _pieces(stream):
        fresh = text.removeprefix("\n") if after_return else text
        after_return = text.endswith("\r")
        *lines, pending = _LINE_END.split(pending + fresh)
        for line in lines:
            number += 1
            yield checked_line(line, label, number)
        checked_line(pending, label, number + 1)
    if pending:
        yield checked_line(pending, label, number + 1)


def _pieces(stream: io.BufferedIOBase) -> Iterator[str]:
    chunks, head = iter(lambda: stream.read1(_CHUNK), b""), b""
    while len(head) < 4 and not head.endswith((b"\n", b"\r")) and (chunk := next(chunks, b"")):
        head += chunk
    decoder = _decoder(head)
    yield from filter(None, map(decoder.decode, chain([head], chunks)))
    yield decoder.decode(b"", True)


def _decoder(head: bytes) -> codecs.IncrementalDecoder:
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)
    if encoding is None and head[:2].count(0) == 1:  # an ASCII letter in UTF-16 with no mark
        encoding = "utf-16-le" if head[0] else "utf-16-be"
    if encoding is None:
        return codecs.getincrementaldecoder("utf-8")("gpcforge-1252")
    return codecs.getincrementaldecoder(encoding)("replace")


def checked_line(line: str, label: str, number: int) -> str:
    if _BINARY.search(line):
        raise InputError(f"{label}, line {number}: this is not text; save or export the file as CSV")
    if len(line) > MAX_LINE:
        raise InputError(
            f"{label}, line {number}: the line is longer than {MAX_LINE:,} characters; "
            "put each row on a line of its own"
        )
    return line.lstrip("\ufeff").removesuffix("\x1a")  # a byte-order mark; the end of a DOS file
