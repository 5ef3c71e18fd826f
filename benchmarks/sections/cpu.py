"""DAQP and OSQP on this CPU, on the same QPs at the same accuracy."""

import time
from collections.abc import Callable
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
from gpcforge.reading import load_spec

REPEATS = 5
THRESHOLDS = [10.0**-digits for digits in range(1, 11)]
COLUMNS: dict[str, Column] = {
    "version": "version",
    "worst solve, µs": "worst_us",
    "mean solve, µs": "mean_us",
    "worst measurement to move, µs": "worst_whole_us",
    "threshold": "threshold",
    "error / tolerance": "error_in_tolerances",
}


Vectors = tuple[Floats, Floats, Floats]  # a QP's gradient, and its lower and upper bounds
Solve = Callable[[Floats, Floats, Floats], tuple[Floats, float]]  # to the optimum, and the solver's own time


def with_daqp(qp: ParametricQP, first: Vectors, threshold: float) -> Solve:
    solver, cold = daqp.Model(), np.zeros(len(qp.rows), dtype=np.intc)
    solver.setup(qp.hessian.copy(), first[0], qp.rows.copy(), first[2], first[1], cold.copy())
    solver.settings = {"primal_tol": threshold}

    def solve(gradient: Floats, low: Floats, high: Floats) -> tuple[Floats, float]:
        solver.update(f=gradient, bupper=high, blower=low, sense=cold.copy())
        x, _, _, info = solver.solve()
        return x, info["solve_time"]

    return solve


def with_osqp(qp: ParametricQP, first: Vectors, threshold: float) -> Solve:
    solver = osqp.OSQP()
    solver.setup(
        csc_matrix(triu(qp.hessian)),
        first[0],
        csc_matrix(qp.rows),
        *first[1:],
        eps_abs=threshold,
        eps_rel=threshold,
        check_termination=5,
        max_iter=100_000,
        warm_starting=False,
        verbose=False,
    )

    def solve(gradient: Floats, low: Floats, high: Floats) -> tuple[Floats, float]:
        solver.update(q=gradient, l=low, u=high)
        result = solver.solve(raise_error=False)
        return result.x, result.info.solve_time

    return solve


PEERS = {"daqp": with_daqp, "osqp": with_osqp}


def timed(case: str, peer: str) -> Row:
    qp, samples = exact_samples(load_spec(case))
    states, variables, rows = qp.recursion.states, len(qp.hessian), len(qp.rows)
    stacked = np.vstack([qp.gradient, qp.shift, qp.shift])
    direct, ends = stacked[:, states:].copy(), np.r_[np.zeros(variables), qp.low, qp.high].clip(-1e30, 1e30)
    # As in a core, the stored state's part is prepared before the measurement comes.
    prepared = [(stacked[:, :states] @ theta[:states] + ends, theta[states:]) for theta, _ in samples]

    def vectors(offsets: Floats, sample: Floats) -> Vectors:
        whole = direct @ sample + offsets
        return whole[:variables], whole[variables:-rows], whole[-rows:]

    def run(threshold: float) -> tuple[float, Floats]:
        """The worst error, and each sample's seconds: in the solver, and in all."""
        solve, worst, seconds = PEERS[peer](qp, vectors(*prepared[0]), threshold), 0.0, []
        for given, (_, moves) in zip(prepared, samples, strict=True):
            started = time.perf_counter()
            x, own = solve(*vectors(*given))
            seconds.append((own, time.perf_counter() - started))
            worst = max(worst, np.max(np.abs(np.asarray(x)[qp.applied] - moves) / qp.signals.tolerance))
        return float(worst), np.array(seconds)

    for threshold in THRESHOLDS:
        if (error := run(threshold)[0]) <= 1:
            break
    else:
        return {"error": "no threshold reached the tolerance"}
    own, whole = 1e6 * np.min([run(threshold)[1] for _ in range(REPEATS)], axis=0).T
    return {
        "version": version(peer),
        "worst_us": own.max(),
        "mean_us": own.mean(),
        "worst_whole_us": whole.max(),
        "threshold": threshold,
        "error_in_tolerances": error,
    }


def measure(options: Options) -> Measured:
    return in_workers(timed, product(options.examples, PEERS), options, alone=True)


def render(rows: Rows) -> str:
    return by_case(rows, COLUMNS, solver=list(PEERS))


SECTION = Section(
    "DAQP and OSQP on a CPU",
    "Each feasible QP of the exact closed loop, started cold, at the loosest power of ten for the solver's "
    "threshold that keeps every move within the example's tolerance. OSQP tests for convergence every five "
    f"iterations. Each time is the least of {REPEATS} tries for its QP, which leaves out the operating "
    "system's jitter, and the factorisations are made beforehand. A solve is timed by the solver itself. "
    "Measurement to move is what a core's cycles cover: it adds forming the QP's vectors and handing them "
    "over, here from Python. A compiled controller would lie between the two.",
    measure,
    render,
)
