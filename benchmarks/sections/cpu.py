"""DAQP and OSQP on this CPU, on the same QPs at the same accuracy."""

from importlib.metadata import version
from itertools import product

import daqp
import numpy as np
import osqp
from harness.jobs import in_workers
from harness.runs import exact_samples
from harness.section import Measured, Options, Row, Rows, Section
from harness.tables import Column, by_case
from scipy.sparse import csc_matrix, triu

from gpcforge.arrays import Floats
from gpcforge.qp.problem import ParametricQP

REPEATS = 5
THRESHOLDS = [10.0**-digits for digits in range(1, 11)]
COLUMNS: dict[str, Column] = {
    "version": "version",
    "worst solve, µs": "worst_us",
    "mean solve, µs": "mean_us",
    "threshold": "threshold",
    "error / tolerance": "error_in_tolerances",
}


def with_daqp(qp: ParametricQP, theta: Floats, threshold: float) -> tuple[Floats, float]:
    low, high = (np.clip(end + qp.shift @ theta, -1e30, 1e30) for end in (qp.low, qp.high))
    hessian, rows, sense = qp.hessian.copy(), qp.rows.copy(), np.zeros(len(low), dtype=np.intc)
    x, _, _, info = daqp.solve(hessian, qp.gradient @ theta, rows, high, low, sense, primal_tol=threshold)
    return np.asarray(x), info["solve_time"]


def with_osqp(qp: ParametricQP, theta: Floats, threshold: float) -> tuple[Floats, float]:
    solver, shift = osqp.OSQP(), qp.shift @ theta
    solver.setup(
        csc_matrix(triu(qp.hessian)),
        qp.gradient @ theta,
        csc_matrix(qp.rows),
        qp.low + shift,
        qp.high + shift,
        eps_abs=threshold,
        eps_rel=threshold,
        check_termination=5,
        max_iter=100_000,
        verbose=False,
    )
    result = solver.solve(raise_error=False)
    return np.asarray(result.x, dtype=float), result.info.solve_time


PEERS = {"daqp": with_daqp, "osqp": with_osqp}


def timed(case: str, peer: str) -> Row:
    (qp, samples), solve = exact_samples(case), PEERS[peer]
    for threshold in THRESHOLDS:
        errors = np.abs([solve(qp, theta, threshold)[0][qp.applied] - moves for theta, moves in samples])
        if (error := float(np.max(errors / qp.signals.tolerance))) <= 1:
            break
    else:
        return {"error": "no threshold reached the tolerance"}
    seconds = np.min(
        [[solve(qp, theta, threshold)[1] for theta, _ in samples] for _ in range(REPEATS)], axis=0
    )
    return {
        "version": version(peer),
        "worst_us": 1e6 * seconds.max(),
        "mean_us": 1e6 * seconds.mean(),
        "threshold": threshold,
        "error_in_tolerances": error,
    }


def measure(options: Options) -> Measured:
    return in_workers(timed, product(options.cases, PEERS), options, alone=True)


def render(rows: Rows) -> str:
    return by_case(rows, COLUMNS, solver=list(PEERS))


SECTION = Section(
    "DAQP and OSQP on a CPU",
    "Each feasible QP of the exact closed loop, started cold, at the loosest power of ten for the solver's "
    "threshold that keeps every move within the example's tolerance. OSQP tests for convergence every five "
    f"iterations. Times are the solvers' own, and the least of {REPEATS} tries for each QP. They leave out "
    "set-up, forming the QP's vectors and the operating system's jitter, whereas a core's cycles cover "
    "everything from the measurement to the move.",
    measure,
    render,
)
