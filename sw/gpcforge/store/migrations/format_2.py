"""Format 2, which lacks some keys. Each is ``null`` in a design that does not use it."""

from typing import Any

_ADDED = {
    "signals": ("facet_moves", "centre", "unmeasured", "dropouts"),
    "intake": ("limits", "predicted"),
    "output": ("adjustable",),
    "polygons": ("pushes",),
}


def upgrade(tree: dict[str, Any]) -> dict[str, Any]:
    """The same design in format 3."""
    return tree | {"format": 3, "qp": _value(tree["qp"]), "datapath": _value(tree["datapath"])}


def _value(old: Any) -> Any:
    if isinstance(old, list):
        return [_value(item) for item in old]
    if not isinstance(old, dict):
        return old
    return {key: _value(item) for key, item in old.items()} | dict.fromkeys(
        _ADDED.get(old.get("record", ""), ())
    )
