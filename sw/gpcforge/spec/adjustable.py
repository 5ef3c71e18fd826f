"""Limits that arrive with each sample. Each finite side of one is a measurement of its own."""

import re
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.spec.counts import Problems, count_problems
from gpcforge.spec.model import Spec
from gpcforge.spec.values import per_channel_pairs

KINDS: tuple[Literal["u", "du", "y"], ...] = ("u", "du", "y")
_ENDS = ("low", "high")
_NAME = re.compile(r"(u|du|y)(\d+)_(low|high)")


class Side(NamedTuple):
    """One side of a limit. ``channel`` counts from 0, and ``end`` is 0 for the lower side."""

    kind: str
    channel: int
    end: int

    @property
    def name(self) -> str:
        return f"{self.kind}{self.channel + 1}_{_ENDS[self.end]}"


def side_named(name: str) -> Side | None:
    found = _NAME.fullmatch(name)
    return Side(found[1], int(found[2]) - 1, _ENDS.index(found[3])) if found else None


def own_limits(spec: Spec, kind: str) -> Floats:
    return per_channel_pairs(getattr(spec.limits, kind), spec.outputs if kind == "y" else spec.inputs)


def adjustable_sides(spec: Spec) -> dict[Side, Floats]:
    """Each with the absolute ``[least, most]`` that it may be set to."""
    sides = {}
    for kind in (kind for kind in KINDS if kind in (spec.limits.adjustable or ())):
        own = own_limits(spec, kind)
        closed = np.where(np.isfinite(own), own, _reach(spec, kind))
        for channel, end in np.argwhere(np.isfinite(own)).tolist():
            room = closed[channel].copy()
            if kind == "du":  # the input must always be able to rest
                room[1 - end] = 0
            sides[Side(kind, channel, end)] = room
    return sides


def adjustable_problems(spec: Spec) -> Problems:
    for kind in spec.limits.adjustable or ():
        own, reach = own_limits(spec, kind), _reach(spec, kind)
        if not np.isfinite(own).any():
            yield "limits.adjustable", f"there is no limits.{kind}; add it, as the widest that it may be set"
        if np.any(np.isfinite(own) & ((own < reach[:, :1]) | (own > reach[:, 1:]))):
            yield (
                f"limits.{kind}",
                f"an adjustable limit must lie within reach of ranges.{kind[-1]}, which sizes its word; "
                "narrow the limit, or widen the range",
            )
    seen = set()
    for number, entry in enumerate(spec.scenario.limits or (), 1):
        given = {kind: pairs for kind in KINDS if (pairs := getattr(entry, kind)) is not None}
        if not given:
            yield f"scenario.limits[{number}]", "the entry sets nothing; add u, du or y"
        for kind, pairs in given.items():
            key, own = f"scenario.limits[{number}].{kind}", own_limits(spec, kind)
            if kind not in (spec.limits.adjustable or ()):
                yield key, f'this limit is fixed; add "{kind}" to limits.adjustable'
            yield from count_problems(key, pairs, len(own), "output" if kind == "y" else "input", levels=2)
            for problem in _misplaced(spec, kind, per_channel_pairs(pairs, len(own))):
                yield key, problem
            if (entry.at, kind) in seen:
                yield key, f"an earlier entry also sets it at sample {entry.at}; keep one of them"
            seen.add((entry.at, kind))


def _misplaced(spec: Spec, kind: str, pairs: Floats) -> Iterator[str]:
    sides, own = adjustable_sides(spec), own_limits(spec, kind)
    for (channel, end), value in np.ndenumerate(pairs):
        side = Side(kind, channel, end)
        if side not in sides:
            if np.isfinite(value):
                yield f"limits.{kind} leaves {side.name} open; bound it there, or write {own[channel, end]}"
        elif not sides[side][0] <= value <= sides[side][1]:
            fix = (
                "include 0, and stay inside limits.du" if kind == "du" else f"move it, or widen limits.{kind}"
            )
            yield f"{side.name} is {value:g}, outside [{sides[side][0]:g}, {sides[side][1]:g}]; {fix}"


def _reach(spec: Spec, kind: str) -> Floats:
    """The values that a signal can take."""
    if kind == "y":
        return per_channel_pairs(spec.ranges.y, spec.outputs)
    ranges = per_channel_pairs(spec.ranges.u, spec.inputs)
    return ranges if kind == "u" else np.ptp(ranges, axis=1)[:, None] * [-1, 1]
