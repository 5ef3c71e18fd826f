"""Cycles against the horizons."""

from functools import partial

from harness.runs import case_spec, scenario, stretched
from harness.section import Measured, Options, Row, Rows, Section
from harness.sweeps import COLUMNS, plot_cycles, sweep
from harness.tables import by_case, swept


def longer(case: str, factor: int) -> Row:
    return scenario(stretched(case_spec(case, "auto"), factor))


def measure(options: Options) -> Measured:
    return sweep(longer, options.factors, options)


def render(rows: Rows) -> str:
    return by_case(rows, COLUMNS, factor=swept(rows))


SECTION = Section(
    "Cycles against horizon",
    "Each example's scenario on the `rtl` back end, with solver `auto`, and both its prediction and its "
    "control horizon multiplied by a factor. The multiplier budget and the sample time are unchanged. These "
    "designs are not routed, and the larger ones need not fit the device.",
    measure,
    render,
    partial(plot_cycles, label="horizons, as a multiple of the example's"),
)
