"""The names under which users' tables hold a loop's signals."""

import re
from collections.abc import Sequence

from gpcforge.textfiles.header import Header

_SETPOINT = ("w", "setpoint", "sp", "reference", "ref", "target", "sollwert")
_WORDS = {"w": (*_SETPOINT, *(f"y{word}" for word in _SETPOINT[1:])), "y": ("y", "pv", "measurement")}
_LIKE_A_SETPOINT = re.compile(
    r"^[wr][\W_]*\d*$|set[\W_]*p(oin)?t|soll|consign|(?<![a-z])([yt]?(sp|ref|set)|sv|reference|target|desired)(?![a-z])"
)


def spellings(names: Sequence[str]) -> dict[str, list[str]]:
    """For names such as ``y1`` and ``w2``. The only signal of its letter needs no number."""
    found = {}
    for name in names:
        letter, number = name[0], name[1:]
        words = _WORDS.get(letter, (letter,))
        found[name] = [f"{word}{number}" for word in words]
        if letter == "w":
            found[name] += [it for word in _SETPOINT for it in (f"y{number}{word}", f"{word}y{number}")]
        if f"{letter}2" not in names:
            found[name] += words
    return found


def unread_setpoints(header: Header) -> list[str]:
    """The titles of the columns that look like setpoints and are not read. ``w1..`` leave no doubt."""
    if "w1" in header.columns and header.titles[header.columns["w1"]].name == "w1":
        return []
    unread = (title for at, title in enumerate(header.titles) if at not in header.columns.values())
    return [title.text for title in unread if _LIKE_A_SETPOINT.search(title.name)]
