"""Build an example's ULX3S bitstream, report its timing, and hold its netlist to the golden model."""

import argparse
import sys
import time
from pathlib import Path
from typing import Any

from harness.runs import case_spec
from harness.section import ON_CHIP_SISO
from testbed.netlist import check_netlist

from gpcforge.errors import GpcforgeError, InputError
from gpcforge.progress import counted
from gpcforge_boards.bare import read_manifest
from gpcforge_boards.ecp5 import native_nextpnr
from gpcforge_cli.commands.build import build

SOLVER_OF = {"siso": "admm", ON_CHIP_SISO: "admm"}  # the published design's


def measure(case: str, out: Path, *, built: bool = False) -> dict[str, Any]:
    spec, started = case_spec(case, SOLVER_OF.get(case, "auto")), time.monotonic()
    if not built:
        print(*build(spec, out, board="ulx3s").report, sep="\n", flush=True)
    seconds = time.monotonic() - started
    manifest = read_manifest(out)
    timing = manifest["timing"]
    if "fmax_mhz" not in timing:
        raise InputError(f"{out} holds no routed ECP5 design")
    samples = list(counted(check_netlist(out), "Netlist", spec.scenario.steps))
    return {
        "build_seconds": None if native_nextpnr() else seconds,
        "clock_mhz": manifest["clock"] / 1e6,
        "fmax_mhz": timing["fmax_mhz"],
        "meets_timing": timing["setup_slack_ns"] >= 0,
        "samples": len(samples),
        "worst_cycles": max(sample.cycles for sample in samples),
    }


def main(case: str, out: Path, *, built: bool) -> None:
    figures = measure(case, out, built=built)
    print(f"Fmax {figures['fmax_mhz']} MHz, for a clock of {figures['clock_mhz']:g} MHz")
    print(
        f"the netlist gave the golden model's bits and cycles in all {figures['samples']} samples "
        f"(at most {figures['worst_cycles']} cycles)"
    )
    if not figures["meets_timing"]:
        sys.exit("the design missed timing")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, nargs="?", default=Path("out/siso/ulx3s"))
    parser.add_argument("--case", default="siso", help="the example")
    parser.add_argument("--built", action="store_true", help="check the build that is already there")
    arguments = parser.parse_args()
    try:
        main(arguments.case, arguments.out, built=arguments.built)
    except GpcforgeError as error:
        sys.exit(str(error))
