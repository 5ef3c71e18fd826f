"""Cold and warm starts."""

from itertools import product

from harness.jobs import in_workers
from harness.runs import case_spec, passed, scenario
from harness.section import SOLVERS, Measured, Options, Row, Rows, Section
from harness.tables import Column, by_case

from gpcforge.reading import with_overrides

COLUMNS: dict[str, Column] = {
    "mean cycles, cold": lambda row: row["cold"]["mean_cycles"],
    "mean, warm": lambda row: row["warm"]["mean_cycles"],
    "worst cycles, cold": lambda row: row["cold"]["worst_cycles"],
    "worst, warm": lambda row: row["warm"]["worst_cycles"],
    "warm keeps tolerance and time": lambda row: passed(row["warm"]),
}


def both(case: str, solver: str) -> Row:
    return {
        name: scenario(with_overrides(case_spec(case, solver), {"solver.warm_start": warm}))
        for name, warm in (("cold", False), ("warm", True))
    }


def measure(options: Options) -> Measured:
    return in_workers(both, product(options.cases, SOLVERS), options)


def render(rows: Rows) -> str:
    return by_case(rows, COLUMNS, solver=SOLVERS)


SECTION = Section(
    "Warm starts",
    "Each example's scenario on the `rtl` back end, with `solver.warm_start` off and on.",
    measure,
    render,
)
