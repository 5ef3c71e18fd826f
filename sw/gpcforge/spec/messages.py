"""Refusals: one message that names the file, the key and the fix."""

import difflib
import json
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from gpcforge.errors import InputError
from gpcforge.spec.model import Spec, Table

Location = Sequence[int | str]

_FORMS = {
    "bool_type": "true or false, without quotes",
    "string_type": "text in quotes",
    "string_too_short": "at least one character",
    "string_too_long": "a shorter text",
    "model_type": "a table of keys",
    "tuple_type": "a list of tables, such as [{ at = 10, ... }]",
}


def refusal(source: str, key: str, problem: str) -> InputError:
    return InputError(f"{source}: {key}: {problem}")


def closest(word: str, choices: Sequence[str]) -> str | None:
    """The choice that ``word`` most likely misspells."""
    return next(iter(difflib.get_close_matches(word[:60].lower(), choices, n=1)), None)


def explain(source: str, failure: ValidationError, root: type[Table] = Spec) -> InputError:
    """The most telling of pydantic's errors, in the user's terms. ``root`` is the table that failed."""
    # A wrong kind explains unknown keys, and a misspelt key explains a missing one.
    rank = {"literal_error": 0, "extra_forbidden": 1}
    error = min(failure.errors(), key=lambda error: rank.get(error["type"], 2))
    return refusal(source, _dotted(error["loc"]), _problem(error, root))


def _dotted(location: Location) -> str:
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part[:60]}" for part in location)
    return "".join(parts).removeprefix(".")


def _problem(error: ErrorDetails, root: type[Table]) -> str:
    kind, given = error["type"], error["input"]
    if kind == "value_error":
        return str(error["ctx"]["error"])
    if kind == "extra_forbidden":
        return f"unknown key; {_advice_on_key(error['loc'], root)}"
    if kind == "missing":
        table = _table_at(error["loc"], root)
        if table is None:
            return "this key is missing; add it"
        needed = [key for key, field in table.model_fields.items() if field.is_required()]
        return "this table is missing; add it" + (f", with {' and '.join(needed)}" if needed else "")
    if kind == "tuple_type" and error["loc"] in (("limits", "norm"), ("limits", "sum"), ("limits", "linear")):
        return f"this is a list of tables; start each with [[{_dotted(error['loc'])}]], in double brackets"
    if kind in ("tuple_type", "model_type") and error["loc"][0] == "signals" and len(error["loc"]) > 1:
        return 'write a list with a table for each signal, such as [{ name = "level", unit = "cm" }]'
    form = error["ctx"]["expected"] if kind == "literal_error" else _FORMS.get(kind)
    return f"{reprlib.repr(given)} is not allowed; write {form}" if form else error["msg"]


def _advice_on_key(location: Location, root: type[Table]) -> str:
    key = str(location[-1])
    keys = _keys(_table_at(location[:-1], root) or root)
    if key in _keys(root) and _table_at([key], root) is None:
        return "move it above the first table"
    homes = [name for name in _keys(root) if (table := _table_at([name], root)) and key in _keys(table)]
    if homes and len(key) > 2:
        return f"move it to [{homes[0]}]"
    if match := closest(key, keys):
        return f"did you mean '{match}'?"
    return f"the keys here are {', '.join(keys)}"


def _keys(table: type[Table]) -> list[str]:
    return [key for key, field in table.model_fields.items() if not field.exclude]


def _table_at(location: Location, root: type[Table]) -> type[Table] | None:
    table: type[Table] | None = root
    for part in location:
        if table is not None and isinstance(part, str):
            table = _table_in(table.model_fields[part].annotation)
    return table


def _table_in(annotation: Any) -> type[Table] | None:
    if annotation in Table.__subclasses__():
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def settings(changes: Mapping[str, object]) -> str:
    """Dotted keys and their values, as a user would write them. ``None`` is a key left out."""
    return " and ".join(
        f"no {key}" if value is None else f"{key} = {json.dumps(value)}" for key, value in changes.items()
    )
