"""A whole bitstream, and its netlist against the golden model."""

import tempfile
from pathlib import Path

import bitstream
from harness.jobs import attempt
from harness.section import Measured, Options, Rows, Section
from harness.tables import Column, listed

FIGURES: dict[str, Column] = {
    "build, s": "build_seconds",
    "clock, MHz": "clock_mhz",
    "Fmax, MHz": "fmax_mhz",
    "meets timing": "meets_timing",
    "samples with the golden model's bits and cycles": "samples",
    "worst cycles": "worst_cycles",
}


def measure(options: Options) -> Measured:
    with tempfile.TemporaryDirectory() as out:
        yield "all", attempt(bitstream.measure, Path(out))


def render(rows: Rows) -> str:
    return listed(rows["all"], FIGURES)


SECTION = Section(
    "The ULX3S bitstream",
    "`gpcforge build siso --board ulx3s`, serial link included. The scenario then runs on the "
    "post-synthesis netlist, and stops at the first sample that differs from the golden model.",
    measure,
    render,
)
