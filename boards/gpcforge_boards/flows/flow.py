"""What every flow offers."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from amaranth.build import Platform
from amaranth.hdl import Elaboratable, Module, Value


@dataclass(frozen=True)
class Compiled:
    """
    Members
    -------
    resources : for each kind of cell, how many are used and how many the chip has.
    timing : the flow's own measures of speed.
    failures : why there is no bitstream.
    """

    resources: dict[str, tuple[int, int]] = field(default_factory=dict)
    timing: dict[str, Any] = field(default_factory=dict)
    failures: tuple[str, ...] = ()


@dataclass(frozen=True)
class Programming:
    """A programmer's command, to run beside the file that it sends. ``losses`` is what else it erases."""

    tool: str
    command: tuple[str, ...]
    file: str
    losses: tuple[str, ...] = ()


class Flow(Protocol):
    def clock_problem(self, oscillator: float, clock: float) -> str | None:
        """Why the board cannot run at ``clock``, if it cannot."""

    def make_clock(self, m: Module, pin: Value, oscillator: float, clock: float) -> tuple[Value, Value]:
        """The clock, and a signal that is high once it is steady."""

    def sources(self, platform: Platform, top: Elaboratable) -> dict[str, str]:
        """The project's files, by name."""

    def compile(self, project: Path, clock: float) -> Compiled:
        """Leave a bitstream in ``project`` only if it meets timing."""

    def programming(self, project: Path, loader_name: str, *, permanent: bool) -> Programming:
        """How to send the project's bitstream with a programmer that is installed."""
