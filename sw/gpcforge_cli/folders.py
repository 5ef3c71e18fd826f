"""Where a command's results go."""

from pathlib import Path
from typing import Protocol

from gpcforge_hw.verilog import module_name


class Named(Protocol):
    @property
    def name(self) -> str: ...


def out_folder(given: str | Path | None, spec: Named, command: str) -> Path:
    return Path("out", module_name(spec.name), command) if given is None else Path(given)
