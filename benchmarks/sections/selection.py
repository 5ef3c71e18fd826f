"""The active set's selection rules on long horizons."""

from itertools import product

import numpy as np
from harness.jobs import in_workers
from harness.runs import stretched
from harness.section import Measured, Options, Row, Rows, Section
from harness.tables import Column, by_case, swept

from gpcforge.design.pipeline import priced_qp, workload_of
from gpcforge.reading import load_spec
from gpcforge.solvers.active_set.goldfarb_idnani import (
    FIRST_VIOLATED,
    MOST_VIOLATED,
    RULES,
    SUCCESSOR_FIRST,
    goldfarb_idnani,
    predecessors,
)
from gpcforge.solvers.active_set.unit_rows import unit_rows

SAMPLES = 200


def _changes(rule: str) -> Column:
    return lambda row: f"{row[rule]['mean']:.2f} / {row[rule]['worst']}"


COLUMNS: dict[str, Column] = {
    "rows": "rows",
    **{rule: _changes(rule) for rule in (MOST_VIOLATED, SUCCESSOR_FIRST, FIRST_VIOLATED)},
}


def compared(case: str, factor: int) -> Row:
    spec = stretched(load_spec(case), factor)
    qp = priced_qp(spec)
    rows = unit_rows(qp)
    constraint_values = workload_of(spec, qp).loop_samples.through(rows.problem.free_rows).T[:SAMPLES]
    previous, figures = predecessors(qp.series[rows.whole.steerable]), Row(rows=len(rows.problem.rows))
    for rule in RULES:
        counts = [
            len(
                goldfarb_idnani(
                    rows.problem, free, rule=rule, previous=previous, margin=rows.tolerance / 1e3
                ).changes
            )
            for free in constraint_values
        ]
        figures[rule] = {"mean": float(np.mean(counts)), "worst": max(counts)}
    return figures


def measure(options: Options) -> Measured:
    return in_workers(compared, product(options.cases, options.factors), options)


def render(rows: Rows) -> str:
    return by_case(rows, COLUMNS, factor=swept(rows))


SECTION = Section(
    "Selection rules",
    f"Mean and worst changes of the working set, in floating point, on {SAMPLES} samples with an active "
    "limit from random loops. The factor multiplies the prediction and control horizons.",
    measure,
    render,
)
