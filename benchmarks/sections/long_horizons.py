"""The time of one iteration of the tracking solvers, as the horizon grows."""

import time
from itertools import product

import numpy as np
from harness.jobs import in_workers
from harness.section import Measured, Options, Row, Rows, Section, key
from harness.tables import cell, markdown, swept

from gpcforge.controllers.mpct import tracking_data
from gpcforge.reading import load_spec
from gpcforge.solvers.software.tracking import BandedADMM, ExtendedADMM, PlainADMM, TrackingProblem
from gpcforge.solvers.software.tracking.solver import TrackingMethod

METHODS: dict[str, TrackingMethod] = {
    "sparse-admm": PlainADMM,
    "banded-admm": BandedADMM,
    "eadmm": ExtendedADMM,
}
HORIZONS = (50, 100, 200, 300, 400, 500)
ITERATIONS, REPEATS = 20, 15
RHO = 120


def timed(method: str, horizon: int) -> Row:
    data = tracking_data(load_spec("tracking"))
    weights = data.state_weight, data.input_weight, data.offset_weight, data.input_offset_weight
    limits = data.state_box, data.input_box, data.state_margin, data.input_margin
    problem = TrackingProblem(data.a, data.b, *weights, *limits, horizon)
    solver = METHODS[method](problem, rho=RHO, threshold=0, max_iterations=ITERATIONS)
    (states, inputs), seconds = data.b.shape, []
    for repeat in range(REPEATS):
        started = time.process_time()
        plan = solver.solve(np.ones(states), np.full(states, 20.0 * (-1) ** repeat), np.zeros(inputs))
        seconds.append((time.process_time() - started) / plan.iterations)
    return {"iteration_us": 1e6 * min(seconds)}


def measure(options: Options) -> Measured:
    return in_workers(timed, product(METHODS, HORIZONS), options, alone=True)


def render(rows: Rows) -> str:
    lines = (
        [horizon, *(cell(rows.get(key(method, horizon)), "iteration_us") for method in METHODS)]
        for horizon in swept(rows)
    )
    return markdown(["horizon", *(f"`{method}`, µs" for method in METHODS)], lines)


SECTION = Section(
    "Tracking at long horizons",
    "One iteration in NumPy, on the plant and weights of `tracking`: the least of "
    f"{REPEATS} solves of {ITERATIONS} iterations each, without the factorisations.",
    measure,
    render,
)
