"""From a spec's text to plain data: bounded in effort, and forgiving of what has only one meaning."""

import re
import tomllib
from typing import Any

from gpcforge.errors import InputError
from gpcforge.textfiles.numerals import readings

MAX_VALUES = 100_000
MAX_KEYS = 20_000
MAX_LINES = 200_000
MAX_NESTING = 8
MAX_WORD = 400

# A string or a comment. One that never closes runs to its end, so that no text is scanned twice.
_PROSE = re.compile(
    r'''("""(?:[^"\\]++|\\.|"(?!""))*+"{0,5}|\'\'\'(?:[^']++|'(?!''))*+'{0,5}'''
    r"""|"(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?|#[^\n]*+)""",
    re.DOTALL,
)
_TYPOGRAPHY = {"\u00a0": " ", "\u202f": " ", "\u2212": "-", "\u2013": "-"}
_CONSTANT = re.compile(r"\b(?:True|TRUE|False|FALSE|Inf|INF)\b")
_DEEP_KEY = re.compile(r"\.(?:[ \t]*+[\w\0-]++[ \t]*+\.){2}")
_COMMA_VALUE = re.compile(r"= *+([+-]?\d++,\d++(?:[eE][+-]?\d++)?)[ \t]*+$", re.MULTILINE)
_FLAT_LIST = re.compile(r"\[[^\[\]{}]*+\]")
_TIGHT_COMMA = re.compile(r"(?<![\w.])\d++,\d++(?!\.)")
_SPACED_COMMA = re.compile(r",[ \t]++[-+\d]")

# Each key whose value had a decimal comma, and that value as written.
Commas = list[tuple[str, str]]


def parse_toml(text: str, label: str) -> tuple[dict[str, Any], Commas]:
    if "\0" in text:
        raise InputError(f"{label}: this is not text; save the spec as a plain text file")
    # Counted first, since the parser takes microseconds for each of these.
    if text.count("\n") > MAX_LINES or sum(map(text.count, "#\"'\\")) > MAX_LINES:
        raise InputError(f"{label}: there are over {MAX_LINES:,} lines, comments or quotes; shorten the spec")
    parts = _PROSE.split(text.removesuffix("\x1a"))
    code, prose = "\0".join(parts[::2]), parts[1::2]
    for typed, plain in _TYPOGRAPHY.items():
        code = code.replace(typed, plain)
    _check_size(code, label)
    pieces = _CONSTANT.sub(lambda word: word[0].lower(), code).split("\0")
    parts[::2] = pieces
    text = "".join(parts)
    # The same text with its prose blanked out, so that positions and lines agree.
    parts[1::2] = [" " * len(part) if part[0] == "#" else _blanked(part) for part in prose]
    code = "".join(parts)
    text, commas = _with_decimal_points(text, code, label)
    _check_lists(code, label, decimal_commas=bool(commas))
    try:
        return tomllib.loads(text), commas
    except ValueError as error:
        raise InputError(f"{label}: this is not valid TOML; {_fix(text, error)}: {error}") from None


def _blanked(string: str) -> str:
    return "\n".join('"' * len(line) for line in string.split("\n"))


def _check_size(code: str, label: str) -> None:
    if code.count(",") > MAX_VALUES or sum(map(code.count, "=[{")) > MAX_KEYS or code.count("}") > MAX_KEYS:
        raise InputError(
            f"{label}: the spec is too large; "
            f"keep it to {MAX_VALUES:,} values, and {MAX_KEYS:,} keys and lists"
        )
    level = 0
    for bracket in re.finditer(r"[\[\]{}]", code):
        level += 1 if bracket[0] in "[{" else -1
        if level > MAX_NESTING:
            raise InputError(f"{label}: the lists are nested too deeply; use at most {MAX_NESTING} levels")
        if level < 0:
            break  # the parser stops here too, and names the line
    if _DEEP_KEY.search(code):
        raise InputError(f"{label}: the keys are nested too deeply; a spec needs three levels")
    if re.search(rf"(?<![\w-])[\w-]{{{MAX_WORD + 1}}}", code):
        raise InputError(f"{label}: a key or number has over {MAX_WORD} characters; shorten it")


def _with_decimal_points(text: str, code: str, label: str) -> tuple[str, Commas]:
    """A comma in a value that stands alone cannot part entries, so it is a decimal mark."""
    commas, pieces, done = [], [], 0
    for match in _COMMA_VALUE.finditer(code):
        value = match[1]
        if len(readings(value)) > 1:
            raise InputError(
                f"{_place(label, code, match.start())}: the comma in {value} may be a decimal comma or mark "
                f"thousands; write {value.replace(',', '.')} or {value.replace(',', '')}"
            )
        before = code[max(match.start() - MAX_WORD, 0) : match.start()]
        commas.append((before.rpartition("\n")[2].strip().lower(), value))
        pieces += [text[done : match.start(1)], value.replace(",", ".")]
        done = match.end(1)
    return "".join(pieces) + text[done:], commas


def _check_lists(code: str, label: str, *, decimal_commas: bool) -> None:
    for match in _FLAT_LIST.finditer(code):
        entries = match[0]
        if ";" in entries:
            raise InputError(
                f"{_place(label, code, match.start())}: the list has semicolons; "
                "part its entries with commas, "
                "write a point for each decimal comma, and give each row of a matrix its own brackets"
            )
        pair = _TIGHT_COMMA.search(entries)
        if pair and (decimal_commas or re.search(r",0\d", pair[0]) or _SPACED_COMMA.search(entries)):
            raise InputError(
                f"{_place(label, code, match.start() + pair.start())}: {pair[0]} in a list may be one number "
                f"with a decimal comma, or two; "
                f"write {pair[0].replace(',', '.')} or {pair[0].replace(',', ', ')}"
            )


def _place(label: str, code: str, position: int) -> str:
    line = code.count("\n", 0, position) + 1
    key = code[code.rfind("\n", 0, position) + 1 : position + 1].partition("=")
    return f"{label}, line {line}" + (f": {key[0].strip()[:40]}" if key[1] else "")


def _fix(text: str, error: ValueError) -> str:
    number = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(number[1]) - 1][:1000] if number else ""
    for pattern, fix in (
        (r'"[^"]*\\', "write a path with / in place of \\"),
        ("[\u2018\u2019\u201c\u201d\u201e]", 'write straight quotes, "'),
        (r"\d,\d", "write a point for a decimal comma, and no mark for thousands"),
        (r"(?<![\w.])\.\d|\d\.(?!\d)", "write a digit on each side of a decimal point"),
        (r"\[[^\]]*\d\s+[-\d]", "part a list's entries with commas"),
        (r"^[^=\[#]+$", "start a title or a comment with #"),
    ):
        if re.search(pattern, line):
            return fix
    return "correct it"
