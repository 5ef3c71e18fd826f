"""The thesis's comparison of methods, in floating point."""

import math
import time
from collections.abc import Callable
from functools import partial
from itertools import product

import daqp
import numpy as np
from harness import thesis
from harness.jobs import in_workers
from harness.runs import exact_samples
from harness.section import Measured, Options, Row, Rows, Section
from harness.tables import Column, by_key

from gpcforge.arrays import Floats
from gpcforge.qp.problem import ParametricQP
from gpcforge.reading import load_spec, with_overrides
from gpcforge.solvers.published.listings import OneSidedQP, PublishedSolution, admm, fama, gpad, one_sided
from gpcforge.solvers.software.choose import float_solver
from gpcforge.spec import Spec

REPEATS = 3
RATE, OUTPUT = {"du": [-0.05, 0.05]}, {"y": [0, 2.1]}
# The limits and the threshold.
EXPERIMENTS = {"rate": (RATE, 1e-3), "output": (OUTPUT, 1e-3), "both": (RATE | OUTPUT, 1e-6)}
COMPARED = ("gpad", "fama", "admm", "barrier", "pfqp", "exact")
COLUMNS: dict[str, Column] = {
    "worst iterations": "worst_iterations",
    "mean iterations": "mean_iterations",
    "worst error": "worst_error",
    "worst solve, ms": "worst_ms",
    "the thesis's, ms": "published_ms",
}

Solve = Callable[[Floats], tuple[Floats, int]]  # from theta to the moves and the iterations


def listing(method: str, threshold: float = 1e-3) -> Callable[[OneSidedQP], PublishedSolution]:
    """With the settings that were published for the five moves of ``siso``."""
    if method == "gpad":
        return partial(gpad, feasibility=threshold, optimality=threshold)
    residual = threshold * math.sqrt(5)
    if method == "fama":
        return partial(fama, primal=residual, dual=residual)
    return partial(admm, rho=50, primal=residual, dual=residual)


def _solver(spec: Spec, qp: ParametricQP, method: str, threshold: float) -> Solve:
    def exact(theta: Floats) -> tuple[Floats, int]:
        sample = one_sided(qp, theta)
        x, _, _, info = daqp.solve(sample.hessian.copy(), sample.gradient, sample.rows, sample.bounds)
        return np.asarray(x)[qp.applied], info["iterations"]

    def published(theta: Floats) -> tuple[Floats, int]:
        solution = listing(method, threshold)(one_sided(qp, theta))
        return solution.x[qp.applied], solution.iterations

    if method not in ("barrier", "pfqp"):
        return exact if method == "exact" else published
    solver = float_solver(with_overrides(spec, {"solver.method": method}), qp, "model")

    def floating(theta: Floats) -> tuple[Floats, int]:
        solution = solver.solve(theta)
        return solution.moves, solution.iterations

    return floating


def compared(experiment: str, method: str) -> Row:
    limits, threshold = EXPERIMENTS[experiment]
    changes = {"limits": limits, "controller.move_weight": 1, "solver.tolerance": threshold}
    spec = with_overrides(load_spec("siso"), changes)
    qp, samples = exact_samples(spec)
    solve, counts, errors, seconds = _solver(spec, qp, method, threshold), [], [], []
    for theta, expected in samples:
        tries = []
        for _ in range(REPEATS):
            started = time.process_time()
            moves, iterations = solve(theta)
            tries.append(time.process_time() - started)
        counts.append(iterations)
        errors.append(np.abs(moves - expected))
        seconds.append(min(tries))
    return {
        "worst_iterations": max(counts),
        "mean_iterations": float(np.mean(counts)),
        "worst_error": float(np.max(errors)),
        "worst_ms": 1e3 * max(seconds),
        "published_ms": dict(zip(EXPERIMENTS, thesis.MILLISECONDS.get(method, ()), strict=False)).get(
            experiment
        ),
    }


def measure(options: Options) -> Measured:
    return in_workers(compared, product(EXPERIMENTS, COMPARED), options, alone=True)


def render(rows: Rows) -> str:
    return by_key(rows, COLUMNS, limits=EXPERIMENTS, solver=COMPARED)


SECTION = Section(
    "The comparison of methods",
    "The thesis's Table 9: `siso` with a move weight of 1 and cold starts, in floating point. The limits are "
    "the rate's, `0 <= y <= 2.1`, or both; the thresholds are 0.001, and 1e-6 with both. The setpoints are "
    "ours. `exact` is DAQP, in the place of Gurobi; it is compiled, and the rest are NumPy where the thesis "
    "used MATLAB, so only the order of the times compares. The listings stop at 10,000 iterations. The "
    "barrier method and PFQP stop by our own tests, with the threshold as their tolerance. A time is the "
    f"least of {REPEATS} tries.",
    measure,
    render,
)
