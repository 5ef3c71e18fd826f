"""What a section of the benchmark is, and what it is given."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

CASES = ("siso", "siso-output", "siso-both", "wood-berry", "inverter", "column")  # the reference problems
DRIVES = ("pmsm", "buck", "tracking")  # the state-space examples
TEXTBOOK = ("cartpole", "pendulum", "masses", "quadrotor")
EXAMPLES = CASES + DRIVES + TEXTBOOK
FAST_SISO = {"siso at 1 MHz": 1e-6, "siso at 500 kHz": 2e-6}  # with these sample times
ON_CHIP_SISO = "stand-alone siso"  # with its plant on the chip
SOLVERS = ("admm", "gpad", "fama")  # those that were published
METHODS = ("auto", *SOLVERS)

Row = dict[str, Any]  # the figures of one measurement, or {"error": why there are none}
Rows = dict[str, Row]
Measured = Iterator[tuple[str, Row]]


@dataclass(frozen=True)
class Options:
    """``run.py --help`` describes each."""

    cases: tuple[str, ...]
    solvers: tuple[str, ...]
    plants: int
    rows: int
    budgets: tuple[int, ...]
    factors: tuple[int, ...]
    lipmwalk: Path | None
    workers: int
    patience: int
    results: Path

    @property
    def examples(self) -> tuple[str, ...]:
        """The cases for ``auto``: all examples, unless some were asked for."""
        return EXAMPLES if self.cases == CASES else self.cases

    @property
    def designs(self) -> list[tuple[str, str]]:
        """Each case with each solver."""
        return [
            (case, solver)
            for case in self.examples
            for solver in self.solvers
            if solver == "auto" or case in self.cases
        ]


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
