"""Keys and choices in any letter case."""

from typing import Any, Literal, get_args, get_origin


def folded(table: dict[Any, Any], fields: dict[str, Any]) -> dict[Any, Any]:
    """``table`` with its keys in lower case, and the values of those ``fields`` that offer a choice."""
    result = {}
    for given, value in table.items():
        key = given.strip().lower() if isinstance(given, str) else given
        if key in result:
            raise ValueError(f"'{key}' is given twice, in different letter case; keep one of them")
        if isinstance(value, str) and key in fields and _is_choice(fields[key].annotation):
            value = value.strip().lower()
        result[key] = value
    return result


def _is_choice(annotation: Any) -> bool:
    return any(get_origin(option) is Literal for option in (annotation, *get_args(annotation)))
