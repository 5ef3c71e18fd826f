"""The text files beside this one, with their blanks filled in."""

import re
from collections.abc import Mapping
from importlib.resources import files


def filled(template: str, blanks: Mapping[str, object], **parts: bool) -> str:
    """Replaces each ``@name@``. The lines from ``@if name`` to ``@end`` stay only if that part is wanted."""
    text = files("gpcforge_boards.handoff").joinpath(template).read_text(encoding="utf-8")
    text = re.sub(r"(?ms)^@if (\w+)\n(.*?)^@end\n", lambda part: part[2] if parts[part[1]] else "", text)
    return re.sub(r"@(\w+)@", lambda blank: str(blanks[blank[1]]), text)
