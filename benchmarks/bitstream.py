"""Build siso's ULX3S bitstream, report its timing, and hold its netlist to the golden model."""

import argparse
import sys
import time
from pathlib import Path

from gpcforge.errors import GpcforgeError
from gpcforge.progress import counted
from gpcforge.spec import load_spec
from gpcforge_boards.bare import read_manifest
from gpcforge_cli.commands.build import build
from gpcforge_sim.netlist import check_netlist


def main(out: Path, *, built: bool) -> None:
    spec = load_spec("siso")
    if not built:
        started = time.monotonic()
        outcome = build(spec, out, board="ulx3s")
        print(*outcome.report, f"built in {time.monotonic() - started:.0f} s", sep="\n", flush=True)
    manifest = read_manifest(out)
    timing = manifest["timing"]
    if "fmax_mhz" not in timing:
        sys.exit(f"{out} holds no routed ECP5 design")
    print(f"Fmax {timing['fmax_mhz']} MHz, for a clock of {manifest['clock'] / 1e6:g} MHz", flush=True)

    started = time.monotonic()
    samples = list(counted(check_netlist(out), "Netlist", spec.scenario.steps))
    print(
        f"the netlist gave the golden model's bits and cycles in all {len(samples)} samples "
        f"(at most {max(sample.cycles for sample in samples)} cycles), in {time.monotonic() - started:.0f} s"
    )
    if timing["setup_slack_ns"] < 0:
        sys.exit("the design missed timing")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, nargs="?", default=Path("out/siso/ulx3s"))
    parser.add_argument("--built", action="store_true", help="check the build that is already there")
    arguments = parser.parse_args()
    try:
        main(arguments.out, built=arguments.built)
    except GpcforgeError as error:
        sys.exit(str(error))
