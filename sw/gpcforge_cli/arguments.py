"""The command line's grammar. It imports nothing heavy, so ``--help`` is instant."""

from argparse import ArgumentParser, ArgumentTypeError
from importlib.metadata import version
from pathlib import Path
from typing import NoReturn

from gpcforge.errors import InputError
from gpcforge.solver_registry import AUTO, SOLVERS, has_core
from gpcforge_boards import BUSES, DEFAULT_BOARD, board_names
from gpcforge_sim.backends.choose import BACKENDS, HARDWARE_BACKENDS

# Each of these options replaces a key of the spec, which also checks its value.
OVERRIDES = {
    "solver": "solver.method",
    "variant": "solver.variant",
    "precondition": "solver.precondition",
    "multipliers": "hardware.multipliers",
}
BUILD_COMMANDS = ("simulate", "certify", "estimate")  # these take a build folder in place of a spec
SCRIPT_COMMANDS = ("simulate", "sweep", "plan", "stream", "run", "virtual-board")
CORE_BACKENDS = ("model", *HARDWARE_BACKENDS)
DEFAULT_BUDGET = 120.0  # seconds
_SOLVER_NAMES = (
    f"{', '.join([AUTO, *filter(has_core, SOLVERS)])}; "
    f"with --backend model, also {', '.join(name for name in SOLVERS if not has_core(name))}"
)


class _Parser(ArgumentParser):
    """An argument parser that reports a mistake as gpcforge does any other."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def _numbers(text: str) -> list[float]:
    try:
        return [float(part) for part in text.strip("[]").split(",") if part.strip()]
    except ValueError:
        raise ArgumentTypeError(f"give numbers such as 0.04 or 0.04,0.1, not '{text}'") from None


def make_parser() -> ArgumentParser:
    parser = _Parser(
        prog="gpcforge",
        description="Constrained predictive controllers in fixed-point FPGA logic, from one TOML file.",
        epilog="Try: gpcforge simulate siso",
    )
    parser.add_argument("--version", action="version", version=f"gpcforge {version('gpcforge')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)

    def command(name: str, purpose: str, *takes: str) -> ArgumentParser:
        parser = commands.add_parser(name, help=purpose, description=f"{purpose[0].upper()}{purpose[1:]}.")
        add = parser.add_argument
        if "build" in takes:
            add("build", type=Path, metavar="BUILD", help="a folder that build or load wrote")
        if "spec" in takes:
            sources = "a TOML file, or the name of a bundled example such as siso"
            if name in BUILD_COMMANDS:
                add("spec", metavar="SPEC|BUILD", help=f"{sources}; or a folder that build or load wrote")
            else:
                add("spec", metavar="SPEC", help=sources)
            add("--solver", metavar="NAME", help=_SOLVER_NAMES)
            add(
                "--variant",
                metavar="NAME",
                help="of gpad, fama and admm: tuned, or published as in the thesis",
            )
            add("--precondition", metavar="KIND", help="none, cholesky or auto, in place of the spec's")
            add("--multipliers", type=int, metavar="N", help="the most 18x18 multipliers to use")
        if "port" in takes:
            add("--port", required=True, help="a serial port such as /dev/ttyUSB0 or COM3, or virtual")
        if name in SCRIPT_COMMANDS:
            add("--run-script", action="store_true", help="run the spec's Python; read it first")
        if name in ("build", "load"):
            add("--force", action="store_true", help="deliver a design that is unstable or inaccurate")
        if "out" in takes:
            add("--out", type=Path, metavar="DIR", help=f"where results go (default: out/NAME/{name})")
        return parser

    add = command("init", "write a commented spec to start from").add_argument
    add("file", nargs="?", type=Path, default="controller.toml", metavar="FILE", help="default: %(default)s")

    command("examples", "list the bundled specs")

    add = command("simulate", "close the loop around the controller", "spec", "out").add_argument
    add("--backend", choices=BACKENDS, help="default: rtl, or amaranth if there is no C++ compiler")
    add("--vcd", action="store_true", help="also write waveforms")
    add("--stress", type=int, metavar="SEED", help="reset in mid-solve first, then stall both streams")
    add(
        "--scheduler", metavar="ADDRESS", help="run a network's agents on the Dask cluster at tcp://HOST:PORT"
    )

    add = command("sweep", "compare designs over the values of any spec keys", "spec", "out").add_argument
    add(
        "--vary",
        action="extend",
        nargs="+",
        required=True,
        metavar="KEY=A,B,C",
        help="a dotted key and its values, such as controller.move_weight=1,10; give several for a grid",
    )
    add("--backend", choices=BACKENDS, default="model", help="default: model, which equals the RTL")
    add("--jobs", type=int, metavar="N", help="local processes (default: one for each processor)")
    add("--scheduler", metavar="ADDRESS", help="run on the Dask cluster at tcp://HOST:PORT")

    add = command("build", "make a board's bitstream, or the bare core's Verilog", "spec", "out").add_argument
    add(
        "--board",
        choices=board_names(),
        default=DEFAULT_BOARD,
        help="default: %(default)s; none: the bare core",
    )
    add("--bus", choices=BUSES, help="with --board none: add registers for a processor, and a C driver")
    add("--sources-only", action="store_true", help="write the project, and run no synthesis")
    add("--loadable", action="store_true", help="let load retune the controller over the link")

    command("estimate", "place and route with open tools, for resources and Fmax", "spec", "out")

    add = command("certify", "prove or sample the worst-case cycles", "spec", "out").add_argument
    add(
        "--budget",
        type=float,
        default=DEFAULT_BUDGET,
        metavar="SECONDS",
        help="how long to search for a proof (default: %(default)g)",
    )
    add("--backend", choices=CORE_BACKENDS, help="replays the witness; the default is simulate's")
    add(
        "--disturbance",
        type=_numbers,
        action="extend",
        nargs="+",
        metavar="D",
        help="assume that each output stays within D of its one-step prediction; one number, or one for each",
    )
    add("--jobs", type=int, metavar="N", help="local threads of the search (default: one for each processor)")
    add("--scheduler", metavar="ADDRESS", help="search on the Dask cluster at tcp://HOST:PORT")

    add = command("plan", "find the best open-loop input, or the best parameters", "out").add_argument
    add("spec", metavar="SPEC", help="a TOML file of kind plan, or a bundled example such as motor")

    add = command("flash", "program a board with a build", "build").add_argument
    add("--permanent", action="store_true", help="write the flash memory, which survives a power cycle")
    add("--force", action="store_true", help="go on though a stored design or a retuning would be lost")

    add = command("stream", "run the controller on a board", "build", "port", "out").add_argument
    add("--data", metavar="FILE", help="replay this CSV recording; - answers rows from standard input")
    add("--realtime", action="store_true", help="pace samples at the sample time; count missed deadlines")

    add = command("run", "play the scenario on a board's own loop", "build", "port", "out").add_argument
    add("--clear", action="store_true", help="first clear a trip")

    command("virtual-board", "serve a simulated board on a pseudo-terminal", "build")
    command("load", "retune a running board without a rebuild", "build", "spec", "port", "out")
    return parser
