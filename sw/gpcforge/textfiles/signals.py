"""The names under which users' tables hold a loop's signals."""

import re
from collections.abc import Mapping, Sequence
from string import digits

from gpcforge.textfiles.header import Header
from gpcforge.textfiles.titles import Title

_SETPOINT = ("w", "setpoint", "sp", "reference", "ref", "target", "sollwert")
_WORDS = {"w": (*_SETPOINT, *(f"y{word}" for word in _SETPOINT[1:])), "y": ("y", "pv", "measurement")}
_LIKE_A_SETPOINT = re.compile(
    r"^[wr][\W_]*\d*$|set[\W_]*p(oin)?t|soll|consign|(?<![a-z])([yt]?(sp|ref|set)|sv|reference|target|desired)(?![a-z])"
)

_ENDS = {
    "low": ("low", "lo", "lower", "min", "minimum", "lb"),
    "high": ("high", "hi", "upper", "max", "maximum", "ub"),
}
_LIMIT = ("limit", "lim", "bound", "")
_LIMITED = {
    "u": ("u", "input", "mv"),
    "du": ("du", "deltau", "δu", "move", "rate"),
    "y": ("y", "output", "pv"),
}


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
    return [title.text for title in _unread(header) if _LIKE_A_SETPOINT.search(title.name)]


def limit_spellings(
    names: Sequence[str], labels: Mapping[str, str], counts: Mapping[str, int]
) -> dict[str, list[str]]:
    """For names such as ``u1_high``: ``u_max``, ``valve upper limit`` and so on. ``counts`` is by letter."""
    found = {}
    for name in names:
        signal, end = name.split("_")
        kind = signal.rstrip(digits)
        subjects = [
            f"{word}{number}"
            for word in _LIMITED[kind]
            for number in (signal[len(kind) :], "")[: 1 + (counts[kind[-1]] == 1)]
        ]
        if label := labels.get(signal.removeprefix("d")):
            subjects += [f"{label}{word}" for word in _LIMITED[kind]] if kind == "du" else [label]
        ends = [it for word in _ENDS[end] for noun in _LIMIT for it in (word + noun, noun + word)]
        words = (it for subject in subjects for word in ends for it in (subject + word, word + subject))
        found[name] = [it for it in dict.fromkeys(words) if it not in labels.values()]
    return found


def unread_limits(header: Header, labels: Mapping[str, str], *, expected: bool) -> list[str]:
    """The titles that look like limits and are not read. Where some are ``expected``, ``max`` alone does."""
    subjects = [
        *(word for words in _LIMITED.values() for word in words),
        "x",
        *map(re.escape, labels.values()),
    ]
    subject = f"(?:(?:{'|'.join(subjects)})\\d*)"
    end = f"(?:{'|'.join([*_ENDS['low'], *_ENDS['high'], *_LIMIT[:-1]])})s?"
    like = re.compile(
        f"{subject}{{1,2}}(?:{end}){{1,2}}\\d*|(?:{end}){{1,2}}{subject}{{{int(not expected)},2}}"
    )
    return [
        it.text
        for it in _unread(header)
        if like.fullmatch(it.squeezed) and it.squeezed not in labels.values()
    ]


def _unread(header: Header) -> list[Title]:
    """A column of text is no signal."""
    return [it for at, it in enumerate(header.titles) if at not in {*header.columns.values(), *header.texts}]
