"""Adjoint gradients against finite differences, and the two integrators against each other."""

from types import SimpleNamespace

import numpy as np
import pytest

from gpcforge.planning.parse import parse_plan
from gpcforge.planning.solve import pose
from gpcforge.planning.spec import as_controller
from gpcforge.plants import model_plant
from gpcforge.reading.files import SpecFile

KINDS = ("continuous", "samples", "bipolar", "unipolar", "parameters")
COST = {"target": [1, 2], "output_weight": [1, 3], "input_weight": [0.2, 0.5], "terminal_weight": 4}
MATRICES = {"kind": "ss", "a": [[-0.5, 1], [-1, 0.2]], "b": [[1, 0.3], [0, 2]], "c": [[1, 0], [1, 1]]}
DELAYED = {
    "continuous": True,
    "num": [[[1], [2, 1]], [[0], [3]]],
    "den": [[[1, 1], [1, 2, 5]], [[1], [2, 1]]],
    "delay": [[0, 0.13], [0, 0.31]],
    "u0": [0.2, -0.1],
    "y0": [1, 0.5],
}
PENDULUM = {
    "initial_state": [0.3, 0],
    "dynamics": lambda t, x, u: [x[1] + t * u[1] ** 2, -np.sin(x[0]) + u[0] * np.cos(x[0])],
    "running_cost": lambda t, x, u: (x[0] - t) ** 2 + u @ u + x[1] * u[0],
    "terminal_cost": lambda x: x[0] ** 4 + x[1] ** 2,
    "measurement_times": [0, 0.37, 0.5],
    "measurement_cost": lambda index, x: (x[0] - index) ** 2,
}


def jacobians(t, x, u):
    return [[0, 1], [-np.cos(x[0]) - u[0] * np.sin(x[0]), 0]], [[0, 2 * t * u[1]], [np.cos(x[0]), 0]]


PLANTS = {
    "state space": {"plant": MATRICES | {"continuous": True}, "cost": COST, "initial_state": [1, -1]},
    "dead times": {"plant": DELAYED, "cost": COST},
    "python": {"python": PENDULUM},
    "python with jacobians": {"python": PENDULUM | {"jacobians": jacobians}},
}


def posed(kind, python=None, **keys):
    data = {"format": 1, "name": "test", "duration": 1, "decision": {"kind": kind, "names": ["a", "b"]}}
    data |= {} if kind in ("continuous", "parameters") else {"sample_time": 0.25}
    data |= {"intervals": 12} if python or keys["plant"].get("continuous") else {}
    return pose(parse_plan(SpecFile("test", "plan", data | keys)), python and SimpleNamespace(**python))


def drawn(problem):
    return np.random.default_rng(1).uniform(np.maximum(problem.low, -1), 1, problem.start.shape)


def assert_agrees(problem, tolerance):
    decision = drawn(problem)
    shifts = 1e-5 * np.eye(decision.size).reshape(-1, *decision.shape)
    expected = [(problem.cost(decision + shift) - problem.cost(decision - shift)) / 2e-5 for shift in shifts]
    slopes = problem.derivatives(decision)[1].ravel()
    assert slopes == pytest.approx(expected, abs=tolerance * np.abs(expected).max())


@pytest.mark.parametrize("plant", PLANTS)
@pytest.mark.parametrize("kind", KINDS)
def test_the_adjoint_agrees_with_finite_differences(kind, plant):
    # The jump at a pulse's edge is the exact plant's, so it differs by the integration's error.
    assert_agrees(posed(kind, **PLANTS[plant]), 1e-4 if "polar" in kind and "python" in plant else 1e-7)


@pytest.mark.parametrize("model", [MATRICES | {"delay": 1}, {"kind": "step", "response": [[[1, 2]] * 2] * 2}])
def test_the_adjoint_of_a_discrete_plant(model):
    assert_agrees(posed("samples", plant=model, cost=COST), 1e-7)


@pytest.mark.parametrize("width", [0, 1, -1])
def test_a_pulse_at_an_end_of_its_travel_gets_the_slope_that_it_can_follow(width):
    problem = posed("bipolar", PENDULUM | {"running_cost": lambda t, x, u: 0.1 * u @ u}, intervals=24)
    decision = drawn(problem)
    decision[2, 0] = width
    cost, slopes = problem.derivatives(decision)
    decision[2, 0] += (shift := -1e-6 * np.sign(width or slopes[2, 0]))
    assert slopes[2, 0] == pytest.approx((problem.cost(decision) - cost) / shift, rel=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_linear_plant_costs_the_same_in_python(kind):
    a, b, c = (np.array(MATRICES[name]) for name in "abc")
    python = {
        "initial_state": [1, -1],
        "dynamics": lambda t, x, u: a @ x + b @ u,
        "running_cost": lambda t, x, u: (c @ x - [1, 2]) ** 2 @ [1, 3] + u**2 @ [0.2, 0.5],
        "terminal_cost": lambda x: 4 * np.sum((c @ x - [1, 2]) ** 2),
    }
    linear, nonlinear = posed(kind, **PLANTS["state space"], intervals=48), posed(kind, python, intervals=48)
    assert linear.cost(drawn(linear)) == pytest.approx(nonlinear.cost(drawn(linear)), rel=1e-5)


@pytest.mark.parametrize("model", [DELAYED, MATRICES | {"continuous": True, "delay": DELAYED["delay"]}])
def test_dead_times_match_the_controllers_sampled_plant(model):
    keys = {"format": 1, "name": "test", "duration": 1, "sample_time": 0.25, "plant": model, "cost": COST}
    spec = parse_plan(SpecFile("test", "plan", keys | {"decision": {"kind": "samples"}}))
    problem, plant = pose(spec), model_plant(as_controller(spec, spec.plant))
    state = np.zeros(len(plant.b))
    for inputs in (decision := drawn(problem)):
        state = plant.advance(state, inputs - plant.u0, np.zeros(0))
    outputs, _ = problem.model.signals(problem.run(decision))
    assert outputs[-1] == pytest.approx(plant.y0 + plant.c @ state, rel=1e-8)


def test_a_stiff_linear_plant_needs_no_short_steps():
    plant = {"continuous": True, "num": [1e9], "den": [1, 1e9 + 1, 1e9]}
    problem = posed("parameters", plant=plant, cost={"target": 1}, decision={"kind": "parameters"})
    assert problem.cost(np.ones((1, 1))) == pytest.approx((1 - np.exp(-2)) / 2, rel=1e-7)
