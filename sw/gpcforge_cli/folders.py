"""Where a command's results go."""

from pathlib import Path
from typing import Protocol

from gpcforge.ownership import Ownership
from gpcforge_hw.verilog import module_name

# What each command writes, whatever the kind of spec. A build's files depend on its options.
_RESULTS = {
    "simulate": ("trace.csv", "summary.json", "plot.png", "report.html"),
    "run": ("trace.csv", "summary.json", "plot.png", "report.html"),
    "stream": ("trace.csv", "summary.json", "plot.png"),
    "sweep": ("sweep.csv", "summary.json", "plot.png"),
    "plan": ("trajectory.csv", "summary.json", "plot.png"),
    "estimate": ("estimate.json", "summary.json", "yosys.log", "nextpnr.log"),
    "certify": ("certificate.json",),
}


class Named(Protocol):
    """Whatever has a name to call its results after."""

    @property
    def name(self) -> str: ...


def out_folder(given: str | Path | None, spec: Named, command: str, *, vcd: bool = False) -> Path:
    """The folder is refused, before any work, if the results would replace a file of the user's."""
    folder = Path("out", module_name(spec.name), command) if given is None else Path(given)
    Ownership(folder).check([*_RESULTS.get(command, ()), *(["waves.vcd"] if vcd else [])])
    return folder
