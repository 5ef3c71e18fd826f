"""TinyMPC on this CPU, on the textbook plants."""

import os
import time
from dataclasses import dataclass
from importlib.metadata import version
from itertools import product

import numpy as np
from harness.jobs import in_workers
from harness.section import TEXTBOOK, Measured, Options, Row, Rows, Section
from harness.tables import Column, by_key
from scipy.linalg import solve_discrete_are

from gpcforge.arrays import Floats
from gpcforge.design.pipeline import priced_qp
from gpcforge.plants.statespace import sampled
from gpcforge.reading import load_spec
from gpcforge.spec import scenario_signals
from gpcforge.spec.values import per_channel

PENALTIES = (0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0)
THRESHOLDS = [10.0**-digits for digits in range(1, 8)]
CONVERGED, MOST_ITERATIONS, REPEATS = 1e-10, 20_000, 5
_OPEN = 1e17
COLUMNS: dict[str, Column] = {
    "version": "version",
    "worst measurement to move, µs": "worst_us",
    "mean, µs": "mean_us",
    "worst iterations": "worst_iterations",
    "ρ": "rho",
    "threshold": "threshold",
    "error / tolerance": "error_in_tolerances",
}


@dataclass(frozen=True)
class Problem:
    """An example in TinyMPC's form, in deviations. Weights are diagonals, and limits ``[low, high]`` rows."""

    a: Floats
    b: Floats
    state_weight: Floats
    input_weight: Floats
    state_limits: Floats
    input_limits: Floats
    horizon: int
    first_state: Floats
    targets: Floats
    tolerance: Floats


def problem_of(case: str) -> Problem:
    """Where moves are weighed, the input joins the state and the move is the input."""
    spec = load_spec(case)
    signals, options, (a, b, c) = priced_qp(spec).signals, spec.controller, spec.plant.matrices()
    if spec.plant.continuous:
        a, b = sampled(a * spec.sample_time, b * spec.sample_time)
    (states, inputs), picks = b.shape, np.argmax(np.abs(c), axis=1)
    if not np.array_equal(c, np.eye(states)[picks]):
        raise RuntimeError("TinyMPC needs each output to be a state")
    limits = np.tile([-np.inf, np.inf], (states, 1)) if spec.limits.x is None else np.array(spec.limits.x)
    if spec.limits.y is not None:
        limits[picks] = spec.limits.y
    weights = per_channel(options.output_weight, len(picks)) @ c
    first, targets = np.zeros(states), (scenario_signals(spec).reference - signals.w0) @ c
    if spec.scenario.initial_state is not None:
        first += spec.scenario.initial_state
    input_weight, input_limits = options.input_weight, signals.u_limit
    if np.any(options.move_weight):
        b, limits = np.vstack([b, np.eye(inputs)]), np.vstack([limits, input_limits])
        a = np.hstack([np.pad(a, ((0, inputs), (0, 0))), b])
        weights, first = np.pad(weights, (0, inputs)), np.pad(first, (0, inputs))
        targets = np.pad(targets, ((0, 0), (0, inputs)))
        input_weight, input_limits = options.move_weight, signals.du_limit
    horizon, tolerance = int(np.max(options.prediction_horizon)), signals.tolerance
    input_weights = per_channel(input_weight or 0, inputs)
    targets = targets[: spec.scenario.steps]
    return Problem(a, b, weights, input_weights, limits, input_limits, horizon, first, targets, tolerance)


class Controller:
    """TinyMPC with one penalty and threshold. Each solve starts from the last, as it does by default."""

    def __init__(self, problem: Problem, rho: float, threshold: float) -> None:
        import tinympc  # only `make bench` installs it

        a, b, q, r = problem.a, problem.b, problem.state_weight, problem.input_weight
        self._solver, self._target, points = tinympc.TinyMPC(), np.zeros(len(a)), problem.horizon + 1
        low, high = (np.tile(end.clip(-_OPEN, _OPEN)[:, None], points) for end in problem.state_limits.T)
        low[:, 0], high[:, 0] = -_OPEN, _OPEN
        ends = {"x_min": low, "x_max": high}
        ends |= dict(zip(("u_min", "u_max"), problem.input_limits.T.copy(), strict=True))
        stops = {"abs_pri_tol": threshold, "abs_dua_tol": threshold, "max_iter": MOST_ITERATIONS}
        stops["check_termination"] = 2  # its first iteration has not yet seen a new target
        self._solver.setup(a, b, np.diag(q), np.diag(r), points, rho=rho, **ends, **stops)
        # Its own set-up lets rho change the stage weights and the target. These terms keep the example's.
        cost = solve_discrete_are(a, b, np.diag(q + rho), np.diag(r + rho))
        inverse = np.linalg.inv(np.diag(r + rho) + b.T @ cost @ b)
        gain = inverse @ b.T @ cost @ a
        terms = map(np.asfortranarray, (gain, cost, inverse, (a - b @ gain).T))
        self._solver._solver.set_cache_terms(*terms, 0)
        last = np.eye(len(a)) - rho * np.linalg.inv(cost)
        self._spread = np.stack([*[np.diag(q / (q + rho))] * problem.horizon, last])

    def step(self, state: Floats, target: Floats) -> tuple[Floats, float, int]:
        """The input, and the seconds and iterations that it took."""
        if np.any(target != self._target):
            self._solver.set_x_ref((self._spread @ target).T)
            self._target = target
        started = time.perf_counter()
        self._solver.set_x0(state)
        inputs = self._solver.solve()["controls"]
        return inputs.copy(), time.perf_counter() - started, self._solver._solver.solution.iter


def with_penalty(problem: Problem, rho: float) -> Row | None:
    """At the loosest threshold that keeps to the loop of converged solves, if there is one."""
    converged, state, loop = Controller(problem, rho, CONVERGED), problem.first_state, []
    for target in problem.targets:
        inputs, _, iterations = converged.step(state, target)
        if iterations == MOST_ITERATIONS:
            return None
        loop.append((state, target, inputs))
        state = problem.a @ state + problem.b @ inputs

    def replay(threshold: float) -> tuple[float, list[float], int]:
        controller = Controller(problem, rho, threshold)
        inputs, seconds, iterations = zip(*(controller.step(x, w) for x, w, _ in loop), strict=True)
        errors = np.abs(np.array(inputs) - [wanted for _, _, wanted in loop]) / problem.tolerance
        return float(errors.max()), list(seconds), max(iterations)

    for threshold in THRESHOLDS:
        error, _, iterations = replay(threshold)
        if error <= 1:
            micros = 1e6 * np.min([replay(threshold)[1] for _ in range(REPEATS)], axis=0)
            row = {"worst_us": micros.max(), "mean_us": micros.mean(), "worst_iterations": iterations}
            return row | {"rho": rho, "threshold": threshold, "error_in_tolerances": error}
    return None


def timed(case: str) -> Row:
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # it prints after each solve; the process ends with this job
    problem = problem_of(case)
    rows = [row for rho in PENALTIES if (row := with_penalty(problem, rho))]
    if not rows:
        return {"error": "no penalty converged"}
    return min(rows, key=lambda row: row["worst_us"]) | {"version": version("tinympc")}


def measure(options: Options) -> Measured:
    return in_workers(timed, product(it for it in options.examples if it in TEXTBOOK), options, alone=True)


def render(rows: Rows) -> str:
    return by_key(rows, COLUMNS, case=TEXTBOOK)


SECTION = Section(
    "TinyMPC on a CPU",
    "TinyMPC's Python package, with each example's plant, stage weights, horizon, limits and setpoints, and "
    "the true state. Its terminal cost follows from its penalty ρ, so its QP is not quite the example's, and "
    "errors are measured from its own converged optimum. Each solve starts from the last. The table has the "
    f"quickest of {len(PENALTIES)} penalties from {PENALTIES[0]:g} to {PENALTIES[-1]:g}, at the loosest "
    "power of ten for the threshold that keeps the example's tolerance. Each time is the least of "
    f"{REPEATS} tries for its sample, and includes the calls from Python.",
    measure,
    render,
)
