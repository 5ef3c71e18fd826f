"""A short program of sums of products, for one pipelined multiplier that takes a product each cycle."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

DELAY = 4  # cycles from a term's start until its sum can be read: select, multiply, align, add

Operand = str | int  # the name of a word, or a constant


@dataclass(frozen=True)
class Term:
    """One product of a sum.

    ``floor(coefficient * signal / 2**shift)``. A coefficient has at most 18 bits, and a signal 35.
    """

    coefficient: Operand
    signal: Operand
    shift: int


@dataclass(frozen=True)
class Sum:
    """The word ``target`` becomes ``start`` plus the terms, added exactly and then saturated to ``width``."""

    target: str
    width: int
    start: Operand
    terms: tuple[Term, ...]


def saturate(value: int, width: int) -> int:
    return min(max(value, -(1 << (width - 1))), (1 << (width - 1)) - 1)


def shifted(value: int, shift: int) -> int:
    return value >> shift if shift >= 0 else value << -shift


def run_sums(sums: Sequence[Sum], words: dict[str, int]) -> bool:
    """Update ``words``, a sum after another. Returns whether any saturated."""

    def read(operand: Operand) -> int:
        return words[operand] if isinstance(operand, str) else operand

    saturated = False
    for entry in sums:
        total = read(entry.start)
        for term in entry.terms:
            total += shifted(read(term.coefficient) * read(term.signal), term.shift)
        words[entry.target] = saturate(total, entry.width)
        saturated |= words[entry.target] != total
    return saturated


def schedule_sums(sums: Sequence[Sum], late: Mapping[str, int]) -> tuple[tuple[int, ...], ...]:
    """The cycle at which each term starts. ``late`` gives that of each word that is not ready at cycle 0."""
    ready: dict[Operand, int] = dict(late.items())
    cycle, schedule = -1, []
    for entry in sums:
        starts = []
        for term in entry.terms:
            cycle = max(
                cycle + 1, *(ready.get(word, 0) for word in (entry.start, term.coefficient, term.signal))
            )
            starts.append(cycle)
        ready[entry.target] = cycle + DELAY
        schedule.append(tuple(starts))
    return tuple(schedule)
