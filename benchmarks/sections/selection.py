"""The active set's selection rules on long horizons, and on random plants."""

from itertools import product

import numpy as np
from harness.jobs import in_workers
from harness.runs import stretched
from harness.section import Measured, Options, Row, Rows, Section
from harness.tables import Column, by_case, by_key, swept

from gpcforge.controllers import condense
from gpcforge.design.pipeline import priced_qp, workload_of
from gpcforge.reading import load_spec, parse_spec
from gpcforge.solvers.active_set.goldfarb_idnani import (
    FIRST_VIOLATED,
    MOST_VIOLATED,
    RULES,
    SUCCESSOR_FIRST,
    ChangeKind,
    goldfarb_idnani,
    predecessors,
)
from gpcforge.solvers.active_set.unit_rows import unit_rows
from gpcforge.spec import Spec

SAMPLES = 200
SIZES = {"6 states, 3 inputs": (6, 3), "12 states, 6 inputs": (12, 6)}  # as published
HORIZONS = (5, 10, 20)
PLANTS, STATES = 20, 10  # for each row of the table, and from each plant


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


def random_spec(rng: np.random.Generator, states: int, inputs: int, horizon: int) -> Spec:
    a = rng.normal(size=(states, states))
    plant = {
        "kind": "ss",
        "a": (a * 0.95 / np.abs(np.linalg.eigvals(a)).max()).tolist(),
        "b": rng.normal(size=(states, inputs)).tolist(),
        "c": np.eye(states).tolist(),
    }
    tables = {
        "plant": plant,
        "controller": {"prediction_horizon": horizon, "control_horizon": horizon, "move_weight": 1},
        "limits": {"u": [-1, 1], "y": [-4, 4]},
        "ranges": {"u": [-1, 1], "y": [-8, 8]},
        "solver": {"tolerance": 1e-3},
    }
    return parse_spec({"format": 1, "name": "random", "sample_time": 1} | tables)


def on_random_plants(size: str, horizon: int) -> Row:
    """Counts the adds alone, as Cimini does."""
    rng, adds = np.random.default_rng(horizon), dict.fromkeys((MOST_VIOLATED, SUCCESSOR_FIRST), 0)
    for _ in range(PLANTS):
        qp = condense(random_spec(rng, *SIZES[size], horizon))
        rows, outputs = unit_rows(qp), qp.signals.outputs
        previous = predecessors(qp.series[rows.whole.steerable])
        for setpoint in rng.uniform(-8, 8, (STATES, outputs)):
            free = rows.problem.free_rows[:, -outputs:] @ setpoint
            for rule in adds:
                changes = goldfarb_idnani(rows.problem, free, rule=rule, previous=previous).changes
                adds[rule] += sum(change.kind == ChangeKind.ADD for change in changes)
    return {rule: count / (PLANTS * STATES) for rule, count in adds.items()}


RANDOM_SECTION = Section(
    "Successor-first selection",
    "Mean rows added by the active-set method, in floating point. Cimini reports 16 to 20% fewer with his "
    "rule at the smaller size, and 24 to 30% at the larger. The work differs, for he prints neither his "
    f"generator nor his horizons. Ours are {PLANTS} normal random plants with a spectral radius of 0.95, "
    f"limits on every input and output, and {STATES} steps each from rest to a setpoint of up to twice the "
    "outputs' limit. Both rules here compare rows at unit length in the Hessian's metric.",
    lambda options: in_workers(on_random_plants, product(SIZES, HORIZONS), options),
    lambda rows: by_key(
        rows,
        {
            MOST_VIOLATED: MOST_VIOLATED,
            SUCCESSOR_FIRST: SUCCESSOR_FIRST,
            "saved": lambda row: f"{1 - row[SUCCESSOR_FIRST] / row[MOST_VIOLATED]:.1%}",
        },
        size=SIZES,
        horizon=HORIZONS,
    ),
)
