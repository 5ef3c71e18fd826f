"""Cycles against the multiplier budget."""

from functools import partial

from harness.runs import case_spec, scenario
from harness.section import Measured, Options, Row, Rows, Section
from harness.sweeps import COLUMNS, plot_cycles, sweep
from harness.tables import by_case, swept

from gpcforge.reading import with_overrides


def folded(case: str, budget: int) -> Row:
    return scenario(with_overrides(case_spec(case, "auto"), {"hardware.multipliers": budget}))


def measure(options: Options) -> Measured:
    return sweep(folded, options.budgets, options)


def render(rows: Rows) -> str:
    return by_case(rows, COLUMNS, budget=swept(rows))


SECTION = Section(
    "Cycles against multipliers",
    "Each example's scenario on the `rtl` back end, with solver `auto` and each `hardware.multipliers`. "
    "The sample time is unchanged, so a design that is folded too far gives up before its tolerance.",
    measure,
    render,
    partial(plot_cycles, label="multiplier budget"),
)
