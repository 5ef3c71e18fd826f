"""The ECP5, through Yosys, nextpnr and Trellis's packer."""

from dataclasses import dataclass
from pathlib import Path

from amaranth.build import Platform
from amaranth.hdl import Elaboratable, Module, Value

from gpcforge.progress import stage
from gpcforge_boards import PROJECT, TOP, ecp5
from gpcforge_boards.flows.ecp5_pll import FASTEST, SLOWEST, add_pll, find_dividers
from gpcforge_boards.flows.flow import Compiled, Programming
from gpcforge_boards.flows.loader import with_loader

_RESOURCES = {
    "TRELLIS_COMB": "LUT4s",
    "TRELLIS_FF": "registers",
    "MULT18X18D": "multipliers",
    "DP16KD": "block RAMs",
}


@dataclass(frozen=True)
class Ecp5Flow:
    """
    Members
    -------
    device : nextpnr's options for the chip, its package and its speed grade.
    """

    device: str

    def clock_problem(self, oscillator: float, clock: float) -> str | None:
        if find_dividers(oscillator, clock):
            return None
        megahertz = range(round(SLOWEST / 1e6), round(FASTEST / 1e6) + 1)
        possible = [whole for whole in megahertz if find_dividers(oscillator, whole * 1e6)]
        nearest = min(possible, key=lambda whole: abs(whole * 1e6 - clock))
        return f"its PLL cannot make that from {oscillator / 1e6:g} MHz, though it can make {nearest} MHz"

    def make_clock(self, m: Module, pin: Value, oscillator: float, clock: float) -> tuple[Value, Value]:
        dividers = find_dividers(oscillator, clock)
        assert dividers is not None
        return add_pll(m, pin, oscillator, dividers)

    def sources(self, platform: Platform, top: Elaboratable) -> dict[str, str]:
        # The platform's only Verilog is the one that it calls debug.
        plan = platform.prepare(top, TOP, emit_src=False, debug_verilog=True)
        return {f"{TOP}.v": str(plan.files[f"{TOP}.debug.v"]), f"{TOP}.lpf": str(plan.files[f"{TOP}.lpf"])}

    def synthesise(self, project: Path) -> Path:
        """The netlist's file."""
        with stage("Synthesising with Yosys"):
            ecp5.yosys(project, [f"read_verilog {TOP}.v", f"synth_ecp5 -top {TOP} -json {ecp5.NETLIST}"])
        return project / ecp5.NETLIST

    def compile(self, project: Path, clock: float) -> Compiled:
        self.synthesise(project)
        options = f"{self.device} --lpf {TOP}.lpf --freq {clock / 1e6:g}".split()
        with stage("Placing and routing with nextpnr, which can take minutes"):
            report = ecp5.nextpnr(project, [*options, *ecp5.layout_options(), "--textcfg", f"{TOP}.config"])
        cells = report["utilization"]
        resources = {name: (cells[key]["used"], cells[key]["available"]) for key, name in _RESOURCES.items()}
        fmax = min(domain["achieved"] for domain in report["fmax"].values())
        failures: tuple[str, ...] = ()
        if fmax * 1e6 < clock:
            failures = (
                f"the design reaches {fmax:.2f} MHz, short of its {clock / 1e6:g} MHz clock, so there is no "
                f"bitstream. Lower hardware.clock; {PROJECT}/nextpnr.log has the slowest path.",
            )
        else:
            with stage("Packing the bitstream"):
                ecp5.pack(project, f"{TOP}.config", f"{TOP}.bit")
        (project / f"{TOP}.config").unlink()
        timing = {"fmax_mhz": round(fmax, 2), "setup_slack_ns": round(1e9 / clock - 1e3 / fmax, 3)}
        return Compiled(resources, timing, failures)

    def programming(self, project: Path, loader_name: str, *, permanent: bool) -> Programming:
        return with_loader(loader_name, f"{TOP}.bit", "--write-flash" if permanent else "--write-sram")
