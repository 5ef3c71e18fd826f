"""From every earlier format of the design file to the current one, a step at a time and only in memory."""

from typing import Any

from gpcforge.store.migrations import added_keys, format_1, retired_engines

FORMAT = 5
_STEPS = {1: format_1.upgrade, 4: retired_engines.upgrade} | dict.fromkeys(
    added_keys.ADDED, added_keys.upgrade
)


def migrate(tree: dict[str, Any]) -> dict[str, Any]:
    """A step changes the tree alone, and knows no class. The arrays keep their names."""
    while tree["format"] != FORMAT:
        if tree["format"] not in _STEPS:
            raise ValueError(f"there is no format {tree['format']!r}")
        tree = _STEPS[tree["format"]](tree)
    return tree
