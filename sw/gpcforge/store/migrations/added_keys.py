"""Formats that differ from the next one only by lacking keys. Each opens as ``null``."""

from typing import Any

# By format, then by record.
ADDED: dict[int, dict[str, tuple[str, ...]]] = {
    2: {
        "signals": ("facet_moves", "centre", "unmeasured", "dropouts"),
        "intake": ("limits", "predicted"),
        "output": ("adjustable",),
        "polygons": ("pushes",),
    },
    3: {"intake": ("reach",)},
}


def upgrade(tree: dict[str, Any]) -> dict[str, Any]:
    """The same design in the next format."""
    added = ADDED[tree["format"]]

    def filled(old: Any) -> Any:
        if isinstance(old, list):
            return [filled(item) for item in old]
        if not isinstance(old, dict):
            return old
        return {key: filled(item) for key, item in old.items()} | dict.fromkeys(
            added.get(old.get("record", ""), ())
        )

    return tree | {
        "format": tree["format"] + 1,
        "qp": filled(tree["qp"]),
        "datapath": filled(tree["datapath"]),
    }
