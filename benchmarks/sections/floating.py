"""The barrier method and PFQP, beside the exact QP and the published solvers."""

import time
from collections.abc import Callable
from itertools import product

import daqp
import numpy as np
from harness.jobs import in_workers
from harness.runs import case_spec, exact_samples
from harness.section import CASES, SOLVERS, Measured, Options, Row, Rows, Section
from harness.tables import Column, by_key, coverage, joined

from gpcforge.arrays import Floats
from gpcforge.qp.problem import ParametricQP
from gpcforge.solvers.published.listings import one_sided
from gpcforge.solvers.software.choose import float_solver
from sections.published import METHODS

CONDENSED_METHODS = ("barrier", "pfqp")

REPEATS = 3
SISO_CASES = CASES[:3]
COMPARED = ("exact", *CONDENSED_METHODS, *SOLVERS)
COLUMNS: dict[str, Column] = {
    "worst iterations": "worst_iterations",
    "mean iterations": "mean_iterations",
    "error / tolerance": "error_in_tolerances",
    "worst solve, µs": "worst_us",
    "mean solve, µs": "mean_us",
}

Solve = Callable[[Floats], tuple[Floats, int]]  # from theta to the moves and the iterations


def _solver(case: str, qp: ParametricQP, method: str) -> Solve:
    def exact(theta: Floats) -> tuple[Floats, int]:
        sample = one_sided(qp, theta)
        x, _, _, info = daqp.solve(sample.hessian.copy(), sample.gradient, sample.rows, sample.bounds)
        return np.asarray(x)[qp.applied], info["iterations"]

    def published(theta: Floats) -> tuple[Floats, int]:
        solution = METHODS[method](one_sided(qp, theta))
        return solution.x[qp.applied], solution.iterations

    if method not in CONDENSED_METHODS:
        return exact if method == "exact" else published
    solver = float_solver(case_spec(case, method), qp, "model")

    def floating(theta: Floats) -> tuple[Floats, int]:
        solution = solver.solve(theta)
        return solution.moves, solution.iterations

    return floating


def compared(case: str, method: str) -> Row:
    qp, samples = exact_samples(case)
    solve, counts, errors, seconds = _solver(case, qp, method), [], [], []
    for theta, expected in samples:
        tries = []
        for _ in range(REPEATS):
            started = time.process_time()
            moves, iterations = solve(theta)
            tries.append(time.process_time() - started)
        counts.append(iterations)
        errors.append(np.abs(moves - expected) / qp.signals.tolerance)
        seconds.append(min(tries))
    return {
        "worst_iterations": max(counts),
        "mean_iterations": float(np.mean(counts)),
        "error_in_tolerances": float(np.max(errors)),
        "worst_us": 1e6 * max(seconds),
        "mean_us": 1e6 * float(np.mean(seconds)),
    }


def measure(options: Options) -> Measured:
    cases = [case for case in options.cases if case in SISO_CASES]
    return in_workers(compared, product(cases, COMPARED), options, alone=True)


def render(rows: Rows) -> str:
    return joined(by_key(rows, COLUMNS, case=SISO_CASES, solver=COMPARED), coverage(rows))


SECTION = Section(
    "The barrier method and PFQP",
    "Each feasible QP of the exact closed loop, started cold. `exact` is DAQP, which is compiled; the rest "
    "are NumPy, so much of their time is the interpreter's. The barrier method and PFQP stop by the "
    "example's tolerance, and the barrier's iterations are Newton steps. ADMM, GPAD and FAMA are as "
    f"published, with the thresholds published for `siso`. A time is the least of {REPEATS} tries, and "
    "includes forming the QP's vectors.",
    measure,
    render,
)
