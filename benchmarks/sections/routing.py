"""Each example's best designs, placed and routed."""

import re
from dataclasses import asdict

from harness.jobs import attempt
from harness.runs import case_spec, ranking
from harness.section import SOLVERS, Measured, Options, Row, Rows, Section, key
from harness.tables import Column, by_case

from gpcforge.design.generate import generate
from gpcforge.design.size import predict
from gpcforge_boards.estimate import DEVICE, estimate
from gpcforge_hw.verilog import core_verilog, port_widths

DESIGNS = ("auto", "first-order")
_STAGE_TIME = r"(?:Placer Time:|placement time|Router1 time) ([\d.]+)s"
COLUMNS: dict[str, Column] = {
    "solver": "solver",
    "LUT4s": "luts",
    "predicted LUT4s": lambda row: row["predicted"]["luts"],
    "registers": "registers",
    "predicted registers": lambda row: row["predicted"]["registers"],
    "multipliers": "multipliers",
    "M9K": "m9k_blocks",
    "Fmax, MHz": lambda row: row["fmax_mhz"] or "too large to route",
    "placing and routing, min": lambda row: row["seconds"] / 60 if row.get("seconds") else None,
    "misses": lambda row: row["misses"] or "nothing",
}


def route(case: str, solver: str) -> Row:
    design = generate(case_spec(case, solver))
    verilog = core_verilog(design)
    result = estimate(verilog.text, verilog.module, *port_widths(design.ports))
    figures = {name: value for name, value in result.figures().items() if name != "critical_path"}
    stages = re.findall(_STAGE_TIME, (result.logs / "nextpnr.log").read_text())
    return figures | {
        "seconds": sum(map(float, stages)),
        "solver": design.solver,
        "misses": result.misses(),
        "predicted": asdict(predict(design.datapath)),
    }


def measure(options: Options) -> Measured:
    for case in options.examples if "auto" in options.solvers else ():
        yield key(case, "auto"), attempt(route, case, "auto")
    for case in options.cases if set(SOLVERS) & set(options.solvers) else ():
        yield key(case, "first-order"), attempt(route, case, ranking(case, options)[0])


def render(rows: Rows) -> str:
    return by_case(rows, COLUMNS, design=DESIGNS)


SECTION = Section(
    "Size and speed",
    f"An example with solver `auto`, and with its fastest first-order solver, "
    f"through Yosys and nextpnr for an ECP5 {DEVICE}, with a register on "
    "every port, as in `gpcforge estimate`. It stands in for the DE10-Lite: a design must reach 60 MHz "
    "within [its capacity](boards.md#capacity). "
    "Predictions are the generator's, made before synthesis. Times are nextpnr's own, on one core.",
    measure,
    render,
)
