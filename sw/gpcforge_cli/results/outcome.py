"""What a finished command hands back."""

from dataclasses import dataclass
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


def row(label: str, text: object) -> str:
    return f"  {label:<18}{text}"
