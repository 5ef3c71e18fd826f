"""The names under which users' tables hold a loop's signals."""

import re
from collections.abc import Mapping, Sequence

from gpcforge.textfiles.header import Header

_SETPOINT = ("w", "setpoint", "sp", "reference", "ref", "target", "sollwert")
_WORDS = {"w": (*_SETPOINT, *(f"y{word}" for word in _SETPOINT[1:])), "y": ("y", "pv", "measurement")}
_LIKE_A_SETPOINT = re.compile(
    r"^[wr][\W_]*\d*$|set[\W_]*p(oin)?t|soll|consign|(?<![a-z])([yt]?(sp|ref|set)|sv|reference|target|desired)(?![a-z])"
)


def spellings(names: Sequence[str], labels: Mapping[str, str]) -> dict[str, list[str]]:
    """For names such as ``y1`` and ``w2``. The only signal of its letter needs no number.

    ``labels`` holds the names that a spec gives its signals.
    """
    found = {}
    for name in names:
        letter, number = name[0], name[1:]
        words = _WORDS.get(letter, (letter,))
        found[name] = [f"{word}{number}" for word in words]
        if label := labels.get(f"y{number}" if letter == "w" else name):
            setpoints = [it for word in _SETPOINT for it in (f"{label}{word}", f"{word}{label}")]
            found[name][:0] = setpoints if letter == "w" else [label]
        if letter == "w":
            found[name] += [it for word in _SETPOINT for it in (f"y{number}{word}", f"{word}y{number}")]
        if not any(other[0] == letter and other != name for other in names) and number == "1":
            found[name] += words
    # A name that the spec gives to one signal is no other's.
    return {
        name: [it for it in words if it == labels.get(name) or it not in labels.values()]
        for name, words in found.items()
    }


def unread_setpoints(header: Header) -> list[str]:
    """The titles of the columns that look like setpoints and are not read. ``w1..`` leave no doubt."""
    if "w1" in header.columns and header.titles[header.columns["w1"]].name == "w1":
        return []
    unread = (title for at, title in enumerate(header.titles) if at not in header.columns.values())
    return [title.text for title in unread if _LIKE_A_SETPOINT.search(title.name)]
