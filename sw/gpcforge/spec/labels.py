"""``[signals]``: what people call each signal. Ports and traces keep ``y1``, ``u1`` and so on."""

import re

from gpcforge.spec.counts import Problems
from gpcforge.spec.model import Label, Spec

_OWN_NAME = re.compile(r"k|t|time|(w|y|u|du|d|r)\d+")


def labels_of(spec: Spec) -> dict[str, Label]:
    """By the signal's own name, such as ``y2``."""
    lists = {letter: getattr(spec.signals, letter, None) or () for letter in "yud"}
    return {f"{letter}{n}": label for letter, labels in lists.items() for n, label in enumerate(labels, 1)}


def caption(spec: Spec, signal: str) -> str:
    """Such as ``level (cm)``, or ``change of valve (%)`` for ``du1``. With no label, ``signal`` itself."""
    moved = signal.startswith("du")
    label = labels_of(spec).get(signal[moved:])
    if label is None:
        return signal
    name = f"{'change of ' * moved}{label.name}" if label.name else signal
    return f"{name} ({label.unit})" if label.unit else name


def squeezed_names(spec: Spec) -> dict[str, str]:
    """Each named signal's name as a column's title is matched: its letters and digits, in lower case."""
    return {signal: _squeezed(label.name) for signal, label in labels_of(spec).items() if label.name}


def label_problems(spec: Spec) -> Problems:
    counts = {"y": (spec.outputs, "output"), "u": (spec.inputs, "input")}
    for letter, (count, channel) in (counts | {"d": (spec.plant.measured, "measured disturbance")}).items():
        labels = getattr(spec.signals, letter, None)
        if labels is not None and len(labels) != count:
            yield (
                f"signals.{letter}",
                f"the list has length {len(labels)}, but the plant has {count} {channel}"
                f"{'s' * (count != 1)}; give a table for each, such as {{ name = 'level', unit = 'cm' }}",
            )
    seen = set()
    for signal, name in squeezed_names(spec).items():
        key = f"signals.{signal[0]}[{signal[1:]}].name"
        if name in seen:
            yield key, "another signal has this name too, so a recording could not tell them apart; change it"
        if name != signal and _OWN_NAME.fullmatch(name):
            yield key, "a recording uses this name for another column; change it"
        seen.add(name)


def _squeezed(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower()) or name
