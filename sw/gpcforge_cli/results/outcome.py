"""What a finished command hands back."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class Outcome:
    """Results that are on disk, whether or not the design passed.

    Members
    -------
    summary : the figures, as written to JSON.
    report : the same for a reader, as lines of text.
    failures : what the design missed. Any makes the exit code 1.
    """

    folder: Path
    summary: dict[str, Any]
    report: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    failures: tuple[str, ...] = ()


def with_messages(outcome: Outcome, warnings: Iterable[str], failures: Iterable[str]) -> Outcome:
    """In place of its own, and in its summary too."""
    outcome = replace(outcome, warnings=tuple(warnings), failures=tuple(failures))
    messages = {"warnings": list(outcome.warnings), "failures": list(outcome.failures)}
    return replace(outcome, summary=outcome.summary | messages)


def row(label: str, text: object) -> str:
    return f"  {label:<18}{text}"
