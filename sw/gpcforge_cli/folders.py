"""Where a command's results go."""

from pathlib import Path

from gpcforge.spec import Spec
from gpcforge_hw.verilog import module_name


def out_folder(given: str | Path | None, spec: Spec, command: str) -> Path:
    return Path("out", module_name(spec.name), command) if given is None else Path(given)
