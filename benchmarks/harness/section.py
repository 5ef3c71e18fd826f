"""What a section of the benchmark is, and what it is given."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CASES = ("siso", "siso-output", "siso-both", "wood-berry", "inverter", "column")  # the reference problems
DRIVES = ("pmsm", "buck", "tracking")  # the state-space examples
SOLVERS = ("admm", "gpad", "fama")  # those that were published

Row = dict[str, Any]  # the figures of one measurement, or {"error": why there are none}
Rows = dict[str, Row]
Measured = Iterator[tuple[str, Row]]


@dataclass(frozen=True)
class Options:
    """``run.py --help`` describes each."""

    cases: tuple[str, ...]
    plants: int
    rows: int
    budgets: tuple[int, ...]
    factors: tuple[int, ...]
    lipmwalk: Path | None
    workers: int
    patience: int
    results: Path


@dataclass(frozen=True)
class Section:
    """One kind of measurement, and its part of a page.

    Members
    -------
    method : how the figures are measured, for the page.
    measure : yields rows by key. Each is saved as it comes, in place of the last with that key.
    render : the saved rows as Markdown; empty if it has none to show.
    plot : draws the saved rows to a file.
    """

    title: str
    method: str
    measure: Callable[[Options], Measured]
    render: Callable[[Rows], str]
    plot: Callable[[Rows, Path], None] | None = None


def key(*parts: object) -> str:
    return "/".join(map(str, parts))
