"""Each example with each solver."""

from harness.jobs import in_workers
from harness.runs import passed, solver_scenario
from harness.section import METHODS, TEXTBOOK, Measured, Options, Rows, Section
from harness.tables import Column, by_case

COLUMNS: dict[str, Column] = {
    "solver": "solver",
    "worst cycles": "worst_cycles",
    "cycles in a sample time": "period_cycles",
    "worst iterations": "worst_iterations",
    "worst error": "worst_error",
    "tolerance": lambda row: min(row["tolerance"]),
    "multipliers": "multipliers",
    "predicted to fit": lambda row: row.get("fits"),
    "keeps tolerance and time": passed,
}


def measure(options: Options) -> Measured:
    textbook = [(case, "admm") for case in TEXTBOOK if case in options.examples and case not in options.cases]
    return in_workers(solver_scenario, options.designs + textbook * ("admm" in options.solvers), options)


def render(rows: Rows) -> str:
    return by_case(rows, COLUMNS, method=METHODS)


SECTION = Section(
    "Cycles and errors",
    "Each example's scenario in closed loop on the `rtl` back end, with only the solver changed. "
    "The explicit solver is in the [sweeps](sweeps.md).",
    measure,
    render,
)
