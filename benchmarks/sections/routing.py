"""Each example's best designs, placed and routed."""

from dataclasses import asdict

from harness.jobs import attempt
from harness.runs import case_spec, core_digest, ranking
from harness.section import METHODS, SOLVERS, Measured, Options, Row, Rows, Section, key
from harness.tables import Column, by_case

from gpcforge.design.generate import generate
from gpcforge.design.size import predict
from gpcforge_boards.ecp5 import native_nextpnr
from gpcforge_boards.estimate import DEVICE, estimate
from gpcforge_hw.verilog import core_verilog, port_widths

SEEDS = (1, 2)  # of the placer; `estimate` has the first
_FIRST_ORDER_CASES = ("wood-berry", "inverter")


def _minutes(row: Row) -> float | str | None:
    if row.get("native"):
        return "native"
    return row["routing_seconds"] / 60 if row.get("routing_seconds") else None


COLUMNS: dict[str, Column] = {
    "version": "gpcforge",
    "solver": "solver",
    "LUT4s": "luts",
    "predicted LUT4s": lambda row: row["predicted"]["luts"],
    "registers": "registers",
    "predicted registers": lambda row: row["predicted"]["registers"],
    "multipliers": "multipliers",
    "M9K": "m9k_blocks",
    "Fmax, MHz": lambda row: row["fmax_mhz"] or "too large to route",
    "placing and routing, min": _minutes,
    "misses": lambda row: row["misses"] or "nothing",
}


def route(case: str, solver: str, seed: int) -> Row:
    design = generate(case_spec(case, solver))
    verilog = core_verilog(design)
    result = estimate(verilog.text, verilog.module, *port_widths(design.ports), seed=seed)
    figures = {name: value for name, value in result.figures().items() if name != "critical_path"}
    return figures | {
        "solver": design.solver,
        "core": core_digest(design),
        "misses": result.misses(),
        "predicted": asdict(predict(design.datapath)),
        "native": bool(native_nextpnr()),
    }


def measure(options: Options) -> Measured:
    designs = [(case, solver) for case, solver in options.designs if solver == "auto" or case == "siso"]
    designs += [("siso at 1 MHz", "auto"), ("thesis", "admm")] * (("siso", "auto") in designs)
    if set(SOLVERS) & set(options.solvers):
        designs += [(case, ranking(case, options)[0]) for case in _FIRST_ORDER_CASES if case in options.cases]
    for seed in SEEDS:
        for design in designs:
            yield key(*design, seed), attempt(route, *design, seed)


def render(rows: Rows) -> str:
    return by_case(rows, COLUMNS, method=METHODS, seed=SEEDS)


SECTION = Section(
    "Size and speed",
    "Each example with solver `auto`, and some with first-order solvers, "
    f"through Yosys and nextpnr for an ECP5 {DEVICE}, with a register on "
    "every port, as in `gpcforge estimate`. It stands in for the DE10-Lite: a design must reach 60 MHz "
    "within [its capacity](boards.md#capacity). "
    "Predictions are the generator's, made before synthesis. "
    "Times are the processor time of nextpnr's wheel, on one core. A `native` row was routed by "
    "[a native nextpnr](commands.md#estimate), whose time does not compare.",
    measure,
    render,
)
