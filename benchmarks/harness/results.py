"""The last result of every measurement, each with gpcforge's version, its date and its CPU."""

import fcntl
import json
import os
import platform
import re
from datetime import date
from pathlib import Path

from gpcforge import __version__
from gpcforge.files import atomic_file, write_json
from harness.section import Row, Rows


def read(file: Path) -> dict[str, Rows]:
    return json.loads(file.read_text()) if file.exists() else {}


def save(file: Path, section: str, key: str, row: Row) -> None:
    """Two runs may save to one file, as when routing goes on beside other sections."""
    folder = os.open(file.parent, os.O_RDONLY)
    try:
        fcntl.flock(folder, fcntl.LOCK_EX)
        results = read(file)
        when = {"gpcforge": __version__, "date": date.today().isoformat(), "cpu": _cpu()}
        results.setdefault(section, {})[key] = row | when
        with atomic_file(file) as temporary:
            write_json(temporary, results)
    finally:
        os.close(folder)


def _cpu() -> str:
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    return found[1] if found else platform.processor() or platform.machine()
