"""The MAX 10, through Quartus Prime Lite."""

import os
import re
import shutil
from dataclasses import dataclass
from pathlib import Path

from amaranth.build import Platform
from amaranth.hdl import Const, Elaboratable, Module, Value

from gpcforge.errors import DesignError, ToolError
from gpcforge.progress import stage
from gpcforge_boards import PROJECT, TOP
from gpcforge_boards.flows.flow import Compiled, Programming
from gpcforge_boards.flows.loader import LOADER, find_loader, with_loader
from gpcforge_boards.flows.quartus_reports import read_fit, read_slacks
from gpcforge_boards.tools import run_tool

TIMEOUT = 4 * 3600

_TOOLS = ("quartus_map", "quartus_fit", "quartus_sta", "quartus_asm", "quartus_cpf")
_INSTALL = (
    "Quartus Prime Lite with MAX 10 device support, and put its bin folder on PATH or set QUARTUS_ROOTDIR"
)
_SETTINGS = f"""\
set_global_assignment -name FAMILY "MAX 10"
set_global_assignment -name SDC_FILE {TOP}.sdc
# In its default mode a MAX 10 cannot initialise block RAM, which holds the controller's tables.
set_global_assignment -name INTERNAL_FLASH_UPDATE_MODE "SINGLE IMAGE WITH ERAM"
# Left on, it moves pipeline registers into block RAM that the design has counted on.
set_global_assignment -name AUTO_SHIFT_REGISTER_RECOGNITION OFF
# The line idles high when no adapter is plugged in.
set_instance_assignment -to uart_0__rx__io -name WEAK_PULL_UP_RESISTOR ON
"""
_CONSTRAINTS = """\
derive_clock_uncertainty
# Inputs pass through synchronisers, and no output is read against this clock.
set_false_path -from [get_ports {uart_0__rx__io button_0__io}]
set_false_path -to [all_outputs]
"""
_SVF_ARGUMENTS = f"-c -q 12.0MHz -g 3.3 -n p {TOP}.sof {TOP}.svf".split()
_SVF_ERASES = (
    f"{LOADER} plays an SVF file, which on a MAX 10 also erases any design in the flash memory; "
    "quartus_pgm leaves that design, and --permanent replaces it"
)


@dataclass(frozen=True)
class Max10Flow:
    """Runs on the board's oscillator, so the project is plain Verilog with no vendor's cell."""

    def clock_problem(self, oscillator: float, clock: float) -> str | None:
        return None if clock == oscillator else f"it runs at {oscillator / 1e6:g} MHz only"

    def make_clock(self, m: Module, pin: Value, oscillator: float, clock: float) -> tuple[Value, Value]:
        return pin, Const(1)

    def sources(self, platform: Platform, top: Elaboratable) -> dict[str, str]:
        plan = platform.prepare(
            top, TOP, emit_src=False, add_settings=_SETTINGS, add_constraints=_CONSTRAINTS
        )
        files = {f"{TOP}.{kind}": str(plan.files[f"{TOP}.{kind}"]) for kind in ("v", "qsf", "sdc", "srf")}
        # The platform always asks for a raw binary file, which Quartus cannot make for a MAX 10.
        files[f"{TOP}.qsf"] = files[f"{TOP}.qsf"].replace("GENERATE_RBF_FILE ON", "GENERATE_RBF_FILE OFF")
        # A converter's bit has rested for 40 ns when it is read; the other inputs are synchronised.
        if inputs := re.findall(r'-to "((?:switch|trip|adc_data\d+)_0__io)" PIN', files[f"{TOP}.qsf"]):
            files[f"{TOP}.sdc"] += f"\nset_false_path -from [get_ports {{{' '.join(inputs)}}}]\n"
        return files | {f"{TOP}.qpf": f'PROJECT_REVISION = "{TOP}"\n'}

    def compile(self, project: Path, clock: float) -> Compiled:
        if missing := [tool for tool in _TOOLS if find_quartus(tool) is None]:
            failure = (
                f"there is no bitstream, because {missing[0]} was not found. Install {_INSTALL}. "
                f"The project is written: {PROJECT}/{TOP}.qpf also opens in Quartus on another machine."
            )
            return Compiled(failures=(failure,))
        try:
            return _compile(project)
        finally:
            for database in ("db", "incremental_db"):
                shutil.rmtree(project / database, ignore_errors=True)

    def programming(self, project: Path, loader_name: str, *, permanent: bool) -> Programming:
        # Quartus's own window writes a bitstream whatever its slack.
        summary = project / f"{TOP}.sta.summary"
        if summary.is_file() and (failures := _timing_failures(read_slacks(summary))):
            raise DesignError(f"{project}: {failures[0]}")
        file = f"{TOP}.pof" if permanent else f"{TOP}.sof"
        if programmer := find_quartus("quartus_pgm"):
            operation = f"{'PV' if permanent else 'P'};{file}"
            command = (programmer, "--haltcc", "--mode", "JTAG", "--operation", operation)
            return Programming("quartus_pgm", command, file)
        if find_loader() is None:
            raise ToolError(f"found neither quartus_pgm nor {LOADER}. Install {LOADER}, or {_INSTALL}.")
        if permanent:
            return with_loader(loader_name, file)
        if (project / file).is_file() and not (project / f"{TOP}.svf").is_file():
            raise ToolError(
                f"{LOADER} cannot send {file}. Convert it where Quartus is installed: "
                f"quartus_cpf {' '.join(_SVF_ARGUMENTS)}"
            )
        return with_loader(loader_name, f"{TOP}.svf", losses=(_SVF_ERASES,))


def find_quartus(tool: str) -> str | None:
    """One of Quartus's programs, from ``PATH`` or else under ``QUARTUS_ROOTDIR``."""
    path = shutil.which(tool)
    if not path and (root := os.environ.get("QUARTUS_ROOTDIR")):
        path = shutil.which(tool, path=os.pathsep.join(os.path.join(root, name) for name in ("bin", "bin64")))
    return path and os.path.abspath(path)


def _compile(project: Path) -> Compiled:
    _run(project, "Synthesising", "quartus_map", f"--rev={TOP}", TOP)
    _run(project, "Fitting", "quartus_fit", f"--rev={TOP}", TOP)
    resources = read_fit(project / f"{TOP}.fit.summary")
    _run(project, "Checking timing", "quartus_sta", f"--rev={TOP}", TOP)
    slacks = read_slacks(project / f"{TOP}.sta.summary")
    if not (failures := _timing_failures(slacks)):
        _run(project, "Assembling", "quartus_asm", f"--rev={TOP}", TOP)
        if not (project / f"{TOP}.sof").is_file():
            raise ToolError(f"quartus_asm wrote no {TOP}.sof")
        # Made now, so that a machine with no Quartus can flash the folder.
        _run(project, "Converting", "quartus_cpf", *_SVF_ARGUMENTS)
    setup = min(slack for check, slack in slacks.items() if " Setup " in check)
    return Compiled(resources, {"setup_slack_ns": setup, "worst_slack_ns": min(slacks.values())}, failures)


def _timing_failures(slacks: dict[str, float]) -> tuple[str, ...]:
    check = min(slacks, key=slacks.__getitem__)
    if slacks[check] >= 0:
        return ()
    return (
        f"the design misses timing by {-slacks[check]:.3f} ns ({check}), so it cannot be flashed. "
        f"{PROJECT}/{TOP}.sta.rpt has the paths; a smaller --multipliers eases routing.",
    )


def _run(project: Path, doing: str, tool: str, *arguments: str) -> None:
    with stage(f"{doing} with {tool}"):
        run_tool(tool, [find_quartus(tool) or tool, *arguments], log=project / f"{tool}.log", timeout=TIMEOUT)
