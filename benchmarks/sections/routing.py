"""Each example's best designs, placed and routed."""

from collections.abc import Callable
from dataclasses import asdict

from harness.jobs import attempt
from harness.runs import case_spec, ranking
from harness.section import Measured, Options, Row, Rows, Section, key
from harness.tables import Column, by_case

from gpcforge.design.generate import generate
from gpcforge.design.size import predict
from gpcforge_boards.estimate import DEVICE, Estimate, estimate
from gpcforge_hw.verilog import core_verilog, port_widths

DESIGNS = ("auto", "first-order")
COLUMNS: dict[str, Column] = {
    "solver": "solver",
    "LUT4s": "luts",
    "predicted LUT4s": lambda row: row["predicted"]["luts"],
    "registers": "registers",
    "predicted registers": lambda row: row["predicted"]["registers"],
    "multipliers": "multipliers",
    "M9K": "m9k_blocks",
    "Fmax, MHz": lambda row: row["fmax_mhz"] or "too large to route",
    "misses": lambda row: row["misses"] or "nothing",
}


def route(case: str, solver: str, tool: Callable[..., Estimate] = estimate) -> Row:
    design = generate(case_spec(case, solver))
    verilog = core_verilog(design)
    result = tool(verilog.text, verilog.module, *port_widths(design.ports))
    figures = {name: value for name, value in result.figures().items() if name != "critical_path"}
    return figures | {
        "solver": design.solver,
        "misses": result.misses(),
        "predicted": asdict(predict(design.datapath)),
    }


def measure(options: Options, tool: Callable[..., Estimate] = estimate) -> Measured:
    for case in options.cases:
        yield key(case, "auto"), attempt(route, case, "auto", tool)
    for case in options.cases:
        yield key(case, "first-order"), attempt(route, case, ranking(case, options)[0], tool)


def render(rows: Rows) -> str:
    return by_case(rows, COLUMNS, design=DESIGNS)


SECTION = Section(
    "Size and speed",
    f"An example with solver `auto`, and with its fastest first-order solver, "
    f"through Yosys and nextpnr for an ECP5 {DEVICE}, with a register on "
    "every port, as in `gpcforge estimate`. It stands in for the DE10-Lite: a design must reach 60 MHz "
    "within [its capacity](boards.md#capacity). "
    "Predictions are the generator's, made before synthesis.",
    measure,
    render,
)
