"""A whole bitstream, and its netlist against the golden model."""

import tempfile
from pathlib import Path

import bitstream
from harness.jobs import attempt
from harness.section import CASES, ON_CHIP_SISO, Measured, Options, Rows, Section
from harness.tables import Column, by_key, cases_of

BUILT = ("siso", "wood-berry", ON_CHIP_SISO, "standalone")
FIGURES: dict[str, Column] = {
    "build, s": lambda row: row["build_seconds"] or "native",
    "clock, MHz": "clock_mhz",
    "Fmax, MHz": "fmax_mhz",
    "meets timing": "meets_timing",
    "samples with the golden model's bits and cycles": "samples",
    "worst cycles": "worst_cycles",
}


def measure(options: Options) -> Measured:
    for case in BUILT if options.cases == CASES else options.cases:
        with tempfile.TemporaryDirectory() as out:
            yield case, attempt(bitstream.measure, case, Path(out))


def render(rows: Rows) -> str:
    return by_key(rows, FIGURES, case=cases_of(rows))


SECTION = Section(
    "The ULX3S bitstream",
    "`gpcforge build CASE --board ulx3s`, serial link included, with ADMM for `siso` and else with `auto`. "
    "The scenario then runs on the post-synthesis netlist, and stops at the first sample that differs from "
    "the golden model. The stand-alone `siso` has ADMM and its plant on the chip, and plays the scenario by "
    "itself. A `native` row was routed by a native nextpnr.",
    measure,
    render,
)
