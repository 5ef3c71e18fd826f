"""Reading the summaries that Quartus's fitter and timing analyser write."""

import re
from pathlib import Path

from gpcforge.errors import ToolError

_RESOURCES = {
    "Total logic elements": "logic elements",
    "Dedicated logic registers": "registers",
    "Total memory bits": "memory bits",
    "Embedded Multiplier 9-bit elements": "9-bit multipliers",
}


def read_fit(summary: Path) -> dict[str, tuple[int, int]]:
    """What is used and available, from lines such as ``Total logic elements : 79 / 49,760 ( < 1 % )``."""
    text = _read(summary)
    if not re.search(r"^Fitter Status : Successful", text, re.MULTILINE):
        raise ToolError(f"Quartus's {summary.name} does not report a successful fit")
    lines = re.findall(r"^ *(.+?) : (\d+) / (\d+)", text.replace(",", ""), re.MULTILINE)
    return {_RESOURCES[key]: (int(used), int(total)) for key, used, total in lines if key in _RESOURCES}


def read_slacks(summary: Path) -> dict[str, float]:
    """Nanoseconds of slack for each check, in every corner."""
    checks = re.findall(r"^Type *: (.+?)\s*\nSlack *: (-?\d+\.\d+)", _read(summary), re.MULTILINE)
    if not any(" Setup " in check for check, _ in checks):
        raise ToolError(f"Quartus's {summary.name} has no setup slack, so timing was not checked")
    return {check: float(slack) for check, slack in checks}


def _read(summary: Path) -> str:
    if not summary.is_file():
        raise ToolError(f"Quartus wrote no {summary.name}")
    return summary.read_text(encoding="utf-8", errors="replace")
