"""The command line's grammar. It imports nothing heavy, so ``--help`` is instant."""

from argparse import ArgumentParser
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from gpcforge.errors import InputError
from gpcforge_boards import BOARDS
from gpcforge_sim.backends.choose import BACKENDS

# Each of these options replaces a key of the spec, which also checks its value.
OVERRIDES = {
    "solver": "solver.method",
    "precondition": "solver.precondition",
    "multipliers": "hardware.multipliers",
}


class _Parser(ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def make_parser() -> ArgumentParser:
    parser = _Parser(
        prog="gpcforge",
        description="Constrained predictive controllers in fixed-point FPGA logic, from one TOML file.",
        epilog="Try: gpcforge simulate siso",
    )
    parser.add_argument("--version", action="version", version=f"gpcforge {version('gpcforge')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def spec_command(name: str, purpose: str) -> ArgumentParser:
        command = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        add = command.add_argument
        add("spec", metavar="SPEC", help="a TOML file, or the name of a bundled example such as siso")
        add("--out", type=Path, metavar="DIR", help=f"where results go (default: out/NAME/{name})")
        add("--solver", metavar="NAME", help="gpad, fama or admm, in place of the spec's")
        add("--precondition", metavar="KIND", help="none, cholesky or auto, in place of the spec's")
        add("--multipliers", type=int, metavar="N", help="the most 18x18 multipliers to use")
        return command

    add = spec_command("simulate", "close the loop around the controller").add_argument
    add("--backend", choices=BACKENDS, help="default: rtl, or amaranth if there is no C++ compiler")
    add("--vcd", action="store_true", help="also write waveforms")
    add("--stress", type=int, metavar="SEED", help="reset in mid-solve first, then stall both streams")

    add = spec_command("build", "write the core's Verilog and its manifest").add_argument
    add("--board", choices=BOARDS, default=BOARDS[0], help="none: the bare core (default: %(default)s)")

    spec_command("estimate", "place and route with open tools, for resources and Fmax")
    return parser
