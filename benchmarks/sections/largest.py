"""Random problems of the largest size that the DE10-Lite is meant for, and one past it."""

import os
import resource
import sys
import tempfile
import time
from dataclasses import asdict
from itertools import product

import numpy as np
from harness.jobs import in_workers
from harness.section import Measured, Options, Row, Rows, Section
from harness.tables import Column, by_key
from testbed.audits import audit_loops

from gpcforge.design.generate import generate
from gpcforge.design.size import predict
from gpcforge.reading.parse import parse_spec
from gpcforge_sim.backends.choose import open_device

STATES, INPUTS, HORIZON = 32, 4, 10
COMMON = {"format": 1, "name": "largest", "sample_time": 0.1, "solver": {"tolerance": 0.002}}
LOOPS, LOOP_STEPS, SEED = 2, 100, 1000


def random_problem(seed: int, *, measured: int) -> dict:
    """A stable plant whose first states are ``measured``. Inputs, moves and four outputs are limited."""
    rng = np.random.default_rng(seed)
    a = np.linalg.qr(rng.normal(size=(STATES, STATES)))[0]
    a = a * rng.uniform(0.3, 0.95, STATES) @ a.T
    b = rng.normal(size=(STATES, INPUTS))
    b = b @ np.linalg.inv(np.linalg.solve(np.eye(STATES) - a, b)[:INPUTS])  # for a unit gain
    reach = np.abs(np.linalg.solve(np.eye(STATES) - a, b)[:measured]).sum(axis=1).max() + 1
    sensors = {"c": np.eye(measured, STATES).tolist()} if measured < STATES else {}
    limited = [[-0.6, 0.6]] * INPUTS + [[-np.inf, np.inf]] * (measured - INPUTS)
    return {
        "plant": {"kind": "ss", "a": a.tolist(), "b": b.tolist()} | sensors,
        "controller": {
            "kind": "mpc",
            "prediction_horizon": HORIZON,
            "control_horizon": HORIZON,
            "output_weight": [1.0] * INPUTS + [0.01] * (measured - INPUTS),
        },
        "estimator": {"disturbance": "none"} if measured == STATES else {},
        "limits": {"u": [-1, 1], "du": [-0.2, 0.2], "y": limited},
        "ranges": {"y": [-reach, reach], "u": [-1, 1]},
    }


def triple_integrator() -> dict:
    return {
        "plant": {"kind": "tf", "continuous": True, "num": [1], "den": [1, 0, 0, 0]},
        "controller": {"prediction_horizon": 50, "control_horizon": 50},
        "limits": {"u": [-1, 1], "du": [-0.2, 0.2], "y": [-1, 1]},
        "ranges": {"y": [-2, 2], "u": [-1, 1]},
    }


PROBLEMS = {
    "4 outputs, seed 1": lambda: random_problem(1, measured=INPUTS),
    "4 outputs, seed 2": lambda: random_problem(2, measured=INPUTS),
    "32 outputs": lambda: random_problem(3, measured=STATES),
    "triple integrator": triple_integrator,
}
COLUMNS: dict[str, Column] = {
    "variables": "variables",
    "rows": "rows",
    "design, s": "seconds",
    "peak memory, MB": "megabytes",
    "LUT4s": "luts",
    "registers": "registers",
    "M9K": "m9k_blocks",
    "fits": "fits",
    "cycles a change": "change_cycles",
    "worst cycles": "worst_cycles",
    "untrue": "untrue",
}


def designed(name: str) -> Row:
    spec = parse_spec(COMMON | PROBLEMS[name]())
    with tempfile.TemporaryDirectory() as empty:
        os.environ["GPCFORGE_CACHE"] = empty  # the process ends with this job
        started = time.perf_counter()
        design = generate(spec)
        seconds = time.perf_counter() - started
    size, peak = predict(design.datapath), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    with open_device(design, "model") as device:
        audit = audit_loops(design, device, loops=LOOPS, steps=LOOP_STEPS, seed=SEED)
    return asdict(size) | {
        "variables": len(design.qp.hessian),
        "rows": len(design.qp.rows),
        "seconds": seconds,
        "megabytes": peak / (2**20 if sys.platform == "darwin" else 2**10),
        "fits": not design.capacity.exceeded(size),
        "change_cycles": audit.worst_cycles / max(audit.slowest_iterations, 1),
        "worst_cycles": audit.worst_cycles,
        "untrue": audit.untrue,
        "warnings": list(design.warnings),
    }


def measure(options: Options) -> Measured:
    return in_workers(designed, product(PROBLEMS), options, alone=True)


def render(rows: Rows) -> str:
    return by_key(rows, COLUMNS, problem=PROBLEMS)


SECTION = Section(
    "The largest problems",
    f"Random stable plants with {STATES} states and {INPUTS} inputs, and a triple integrator with both "
    "horizons at 50. Inputs, moves and outputs are limited. The solver is `auto`, and nothing is "
    "cached. Sizes are predicted, and judged against the DE10-Lite. Cycles are the golden model's, for the "
    f"slowest sample of {LOOPS} random loops of {LOOP_STEPS} samples.",
    measure,
    render,
)
