"""The values of ``--vary KEY=A,B,C``, from text and back."""

import json
import re
import tomllib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from gpcforge.errors import InputError

DEFAULT = "default"

_MARKS = re.compile(r""""(?:\\.|[^"\\])*"|'[^']*'|[][{},]""")


def parse_vary(options: Iterable[str]) -> dict[str, list[Any]]:
    vary: dict[str, list[Any]] = {}
    for option in options:
        key, equals, text = (part.strip() for part in option.partition("="))
        if not (key and equals and text):
            raise InputError(f"--vary {option}: write KEY=A,B,C, such as controller.move_weight=1,10")
        if key in vary:
            raise InputError(f"--vary {key}: this key is given twice; put all its values in one list")
        vary[key] = [_value(key, item.strip()) for item in _items(text)]
    return vary


def value_text(value: Any) -> str:
    if value is None:
        return DEFAULT
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def _items(text: str) -> Iterator[str]:
    """Split at the commas that no bracket or quote encloses."""
    start = depth = 0
    for mark in _MARKS.finditer(text):
        depth += (mark[0] in ("[", "{")) - (mark[0] in ("]", "}"))
        if mark[0] == "," and depth == 0:
            yield text[start : mark.start()]
            start = mark.end()
    yield text[start:]


def _value(key: str, text: str) -> Any:
    if not text:
        raise InputError(f"--vary {key}: a value is empty; remove the extra comma")
    with suppress(ValueError, RecursionError):
        return tomllib.loads(f"value = {text}")["value"]
    with suppress(ValueError):
        return float(text)  # TOML has no .5 or 5.
    if re.search(r"""[][{}"']""", text):
        raise InputError(f"--vary {key}: cannot read {text[:60]}; write it as in TOML, such as [-0.1, 0.1]")
    return None if text == DEFAULT else text
