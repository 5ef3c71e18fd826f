"""The published problems reach their optima."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.optimize import minimize

from gpcforge.planning.line_search import LineSearch
from gpcforge.planning.parse import parse_plan
from gpcforge.planning.solve import pose, solve
from gpcforge.reading.files import SpecFile, read_spec

VARIANTS = ("quick", "refined", "cautious")


def example(name, **tables):
    file = read_spec(name)
    file.data.update({key: file.data.get(key, {}) | table for key, table in tables.items()})
    return parse_plan(file)


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize(
    ("name", "cost"), [("motor", 982.29), ("motor-sampled", 446.02), ("motor-sampled-fast", 257.66)]
)
def test_the_motor(name, cost, variant):
    descent = solve(example(name, search={"line_search": variant})).descent
    assert descent.converged and descent.history[-1] == pytest.approx(cost, rel=1e-3)
    assert np.all(np.diff(descent.history) < 0)


@pytest.mark.parametrize(
    ("volts", "weight", "published"), [(30, 0, 129.566), (10, 100, 1536.917), (20, 100, 280.49)]
)
def test_pulses_come_near_the_published_costs(volts, weight, published):
    cost = {"input_weight": 5 / volts**2, "terminal_weight": weight}
    cost["terminal_state_weight"] = [0, weight, weight]
    plan = solve(example("motor-pwm", decision={"amplitude": volts}, cost=cost))
    assert plan.descent.history[-1] <= 1.1 * published
    assert set(np.unique(plan.inputs)) == {-volts, 0, volts} and np.abs(plan.descent.decision).max() == 1


def test_unipolar_pulses_cannot_brake():
    plan = solve(example("motor-unipolar"))
    assert plan.inputs.min() == 0 and plan.states[-1, 1] == pytest.approx(3.24, rel=0.1)


def test_the_servo():
    assert solve(example("servo")).descent.decision[0] == pytest.approx([0.4644, 2.1237], abs=1e-4)


@pytest.mark.parametrize("start", [0, 1000])
def test_the_benzene_rates(start):
    descent = solve(example("benzene", decision={"start": start})).descent
    assert descent.decision[0] == pytest.approx([354.6, 400.2], rel=1e-3)


def test_a_saturated_plan_is_the_bounded_optimum():
    spec = example("motor-sampled-fast", decision={"limits": [-1.5, 4]})
    problem, descent = pose(spec), solve(spec).descent
    options = {"jac": True, "bounds": [(-1.5, 4)] * 8, "tol": 1e-15}
    best = minimize(lambda u: problem.derivatives(u[:, None]), np.zeros(8), **options)
    assert (descent.decision.min(), descent.decision.max()) == (-1.5, 4)
    assert descent.history[-1] == pytest.approx(best.fun, rel=1e-6)


def test_restarting_at_every_iteration_is_steepest_descent():
    steepest = solve(example("motor", search={"restart": 1, "iterations": 10})).descent
    assert (steepest.restarts, steepest.converged) == (9, False) and steepest.history[-1] > 1100


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_line_search_is_exact_on_a_parabola_and_turns_back_from_divergence(variant):
    tried = []

    def parabola(step):
        tried.append(step)
        return (step - 3) ** 2

    assert LineSearch(variant).minimise(parabola, 9, 6).step == pytest.approx(3)
    assert tried[0] == pytest.approx(0.03 * 9 / 6 / (1024 if variant == "cautious" else 1))
    assert len(tried) == {"quick": 9, "refined": 17, "cautious": 27}[variant]
    assert LineSearch(variant).minimise(lambda step: 9 - step if step < 1 else math.inf, 9, 1e-9).step < 1
    assert LineSearch(variant).minimise(lambda step: 9 + step, 9, 1) is None


def test_a_tank_that_starts_empty_has_derivatives():
    tank = SimpleNamespace(
        initial_state=[0],
        dynamics=lambda t, x, u: u[0] - math.sqrt(x[0]),
        terminal_cost=lambda x: (x[0] - 1) ** 2,
    )
    decision = {"kind": "parameters", "start": 1, "limits": [0.5, 5]}
    keys = {"format": 1, "name": "tank", "duration": 1, "intervals": 10, "decision": decision}
    assert solve(parse_plan(SpecFile("tank", "plan", keys)), tank).outputs[-1] == pytest.approx(1, abs=1e-5)
