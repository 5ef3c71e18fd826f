"""Worst cycles against one number, with the solver that ``auto`` picks."""

from collections.abc import Callable, Iterable
from pathlib import Path

from harness.jobs import in_workers
from harness.runs import passed
from harness.section import Measured, Options, Row, Rows, key
from harness.tables import Column, cases_of, swept

COLUMNS: dict[str, Column] = {
    "solver": "solver",
    "multipliers": "multipliers",
    "worst cycles": "worst_cycles",
    "error / tolerance": "error_in_tolerances",
    "keeps tolerance and time": passed,
}


def sweep(job: Callable[[str, int], Row], values: Iterable[int], options: Options) -> Measured:
    return in_workers(job, [(case, value) for value in values for case in options.cases], options)


def plot_cycles(rows: Rows, file: Path, label: str) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 4.2), layout="constrained")
    axes, values = figure.subplots(), swept(rows)
    missed = []
    for case in cases_of(rows):
        points = [(x, row) for x in values if "worst_cycles" in (row := rows.get(key(case, x), {}))]
        if points:
            axes.loglog([x for x, _ in points], [row["worst_cycles"] for _, row in points], "o-", label=case)
        missed += [(x, row["worst_cycles"]) for x, row in points if not passed(row)]
    if missed:
        axes.loglog(*zip(*missed, strict=True), "kx", markersize=11, label="misses tolerance or time")
    axes.set_xticks(values, map(str, values))
    axes.set_xticks([], minor=True)
    axes.set(xlabel=label, ylabel="worst cycles")
    axes.grid(alpha=0.3, which="both")
    figure.legend(loc="outside right upper")
    figure.savefig(file, dpi=110)
