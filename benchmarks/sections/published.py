"""The solvers as published, through the published cycle formula."""

import math
from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
from harness.jobs import in_workers
from harness.runs import exact_samples
from harness.section import SOLVERS, Measured, Options, Row, Rows, Section
from harness.tables import Column, by_case

from gpcforge.solvers.published import listings as published

RESIDUAL = 1e-3 * math.sqrt(5)
METHODS: dict[str, Callable[[published.OneSidedQP], published.PublishedSolution]] = {
    "gpad": partial(published.gpad, feasibility=1e-3, optimality=1e-3),
    "fama": partial(published.fama, primal=RESIDUAL, dual=RESIDUAL),
    "admm": partial(published.admm, rho=50, primal=RESIDUAL, dual=RESIDUAL),
}
COLUMNS: dict[str, Column] = {
    "worst iterations": "iterations",
    "worst cycles, our count": "cycles",
    "error / tolerance": "error_in_tolerances",
    "always converged": "converged",
}


def baseline(case: str, solver: str) -> Row:
    qp, samples = exact_samples(case)
    solutions = [METHODS[solver](published.one_sided(qp, theta)) for theta, _ in samples]
    errors = np.abs([s.x[qp.applied] - moves for s, (_, moves) in zip(solutions, samples, strict=True)])
    iterations = max(solution.iterations for solution in solutions)
    rows, moves = published.one_sided(qp, samples[0][0]).rows.shape
    return {
        "iterations": iterations,
        "cycles": published.cycles(solver, iterations, moves=moves, rows=rows),
        "error_in_tolerances": float(np.max(errors / qp.signals.tolerance)),
        "converged": all(solution.converged for solution in solutions),
    }


def measure(options: Options) -> Measured:
    return in_workers(baseline, product(options.cases, SOLVERS), options)


def render(rows: Rows) -> str:
    return by_case(rows, COLUMNS, solver=SOLVERS)


SECTION = Section(
    "The published solvers",
    "The solvers of Peccin (2021) in floating point, started cold on each feasible QP of the exact closed "
    "loop, with the settings published for `siso`: ε = 0.001 for GPAD, 0.001·√5 for FAMA and ADMM, and "
    f"ρ = 50. They stop at {published.MAX_ITERATIONS:,} iterations. The cycles are our count, not "
    "a measurement: the iterations go through the thesis's formula. With `p(n) = ceil(log10 n) + 1`, "
    "`n` moves and `m` one-sided rows, an iteration takes "
    "`8 + 2p(n) + 2p(m)` (GPAD) or `8 + p(n) + 3p(m)`, and a sample adds 49. The formula sets no limit on "
    "multipliers.",
    measure,
    render,
)
