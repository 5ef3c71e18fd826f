"""Fischer's planning problems, beside SciPy's optimisers on the same costs and gradients."""

import time
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
from harness.jobs import attempt
from harness.section import Measured, Options, Row, Rows, Section, key
from harness.tables import Column, cell, markdown
from scipy.optimize import Bounds, minimize

from gpcforge.arrays import Floats
from gpcforge.planning.descent import descend
from gpcforge.planning.parse import parse_plan
from gpcforge.planning.solve import pose
from gpcforge.planning.spec import PlanSpec, Search
from gpcforge.reading.files import read_spec

OPTIMA = {
    "motor": 982.29,
    "motor-sampled": 446.02,
    "motor-sampled-fast": 257.66,
    "servo": 0.29428,
    "benzene": 7.03e-6,
}
VOLTS = (1, 10, 20, 30, 100)
PUBLISHED_PWM = {  # by the terminal weight
    0: (294.476, 190.571, 147.053, 129.566, 212.216),
    100: (8526.816, 1536.917, 280.490, 230.170, 314.527),
}
SEARCHES = ("quick", "refined", "cautious")
SCIPY = ("L-BFGS-B", "SLSQP")


def pulsed(volts: int, weight: int) -> PlanSpec:
    file = read_spec("motor-pwm")
    weights = {"terminal_weight": weight, "terminal_state_weight": [0, weight, weight]}
    tables = {
        "decision": file.data["decision"] | {"amplitude": volts},
        "cost": file.data["cost"] | weights | {"input_weight": 5 / volts**2},
    }
    return parse_plan(replace(file, data=file.data | tables))


def solved(spec: PlanSpec, reference: float, method: str) -> Row:
    problem, started = pose(spec), time.process_time()
    shape = problem.start.shape

    def objective(values: Floats) -> tuple[float, Floats]:
        cost, slopes = problem.derivatives(values.reshape(shape))
        return cost / scale, slopes.ravel() / scale

    if method in SEARCHES:
        descent = descend(problem, Search.model_validate({"line_search": method}))
        cost, decision = descent.history[-1], descent.decision
    else:
        scale = problem.cost(problem.start)  # SciPy's thresholds are absolute
        bounds = Bounds(*(np.broadcast_to(side, shape).ravel() for side in (problem.low, problem.high)))
        options: dict[str, Any] = {"tol": 1e-12, "options": {"maxiter": spec.search.iterations}}
        found = minimize(objective, problem.start.ravel(), jac=True, method=method, bounds=bounds, **options)
        cost, decision = found.fun * scale, found.x.reshape(shape)
    row = {"reference": reference, "cost": cost, "seconds": time.process_time() - started}
    return row | {"parameters": decision[0].tolist() if spec.decision.kind == "parameters" else []}


def measure(options: Options) -> Measured:
    problems = {name: (parse_plan(read_spec(name)), optimum) for name, optimum in OPTIMA.items()}
    for weight, costs in PUBLISHED_PWM.items():
        for volts, cost in zip(VOLTS, costs, strict=True):
            problems[f"PWM, V = {volts}, W = {weight}"] = pulsed(volts, weight), cost
    for name, method in product(problems, (*SEARCHES, *SCIPY)):
        yield key(name, method), attempt(solved, *problems[name], method)


def render(rows: Rows) -> str:
    def figures(name: str, method: str, column: Column) -> Any:
        return cell(rows.get(key(name, method)), column)

    lines = [
        [
            name,
            figures(name, "quick", lambda row: f"{row['reference']:.6g}"),
            *(
                figures(name, method, lambda row: f"{row['cost']:.6g} in {row['seconds']:.2f} s")
                for method in (*SEARCHES, *SCIPY)
            ),
            figures(name, "quick", lambda row: [f"{value:.5g}" for value in row["parameters"]]),
        ]
        for name in dict.fromkeys(name.partition("/")[0] for name in rows)
    ]
    return markdown(["problem", "reference", *SEARCHES, *SCIPY, "parameters (quick)"], lines)


SECTION = Section(
    "Planning",
    "The cost that each method reaches on Fischer's problems, and its processor time. The first three are "
    "`gpcforge plan` with each line search. SciPy's two get the same start, limits and adjoint gradient, "
    "with the cost scaled to 1 at the start and a tolerance of 1e-12. The reference is an optimum computed "
    "apart from gpcforge, or for PWM the cost that Fischer published after ten iterations, on a horizon one "
    "step longer. V is the pulses' voltage and W the terminal weight. PWM and the servo have "
    "several local minima.",
    measure,
    render,
)
