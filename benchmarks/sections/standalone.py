"""Stand-alone loops on the virtual board."""

import tempfile
from pathlib import Path

import numpy as np
from harness.jobs import attempt
from harness.runs import case_spec
from harness.section import ON_CHIP_SISO, Measured, Options, Row, Rows, Section
from harness.tables import Column, by_key

import gpcforge

SOLVER_OF = {ON_CHIP_SISO: "admm", "standalone": "auto"}
FIGURES: dict[str, Column] = {
    "solver": "solver",
    "multipliers": "multipliers",
    "samples": "samples",
    "worst cycles": "worst_cycles",
    "worst error, in tolerances": "tolerances",
    "largest gap from `simulate`'s `y`, as a share of its range": "gap",
    "passes": "passes",
}


def run(case: str) -> Row:
    spec = case_spec(case, SOLVER_OF[case])
    with tempfile.TemporaryDirectory() as scratch:
        built = gpcforge.build(spec, out=Path(scratch, "build"), sources_only=True)
        result = gpcforge.run(built.folder, "virtual", out=Path(scratch, "run"))
        expected = gpcforge.simulate(built.folder, backend="model", out=Path(scratch, "simulate"))
    summary, y = result.summary, result.trace["y"]
    return {key: summary[key] for key in ("solver", "samples", "worst_cycles")} | {
        "multipliers": summary["multipliers"] + built.summary["io"]["multipliers"],
        "tolerances": summary["worst_error"] / min(summary["tolerance"]),
        "gap": float(np.abs(y - expected.trace["y"][: len(y)]).max() / np.ptp(spec.ranges.y)),
        "passes": not result.failures,
    }


def measure(options: Options) -> Measured:
    for case in SOLVER_OF:
        yield case, attempt(run, case)


def render(rows: Rows) -> str:
    return by_key(rows, FIGURES, case=list(SOLVER_OF))


SECTION = Section(
    "Stand-alone loops",
    "`gpcforge run --port virtual`, at 100 kHz. The stand-alone `siso` has its plant on the chip. The "
    "example `standalone` closes its loop through its SPI and PWM pins.",
    measure,
    render,
)
