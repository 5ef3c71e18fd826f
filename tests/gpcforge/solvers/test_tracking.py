import tracemalloc
from dataclasses import replace

import daqp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

from gpcforge.errors import InputError
from gpcforge.solvers.software.tracking import BandedADMM, ExtendedADMM, PlainADMM, TrackingProblem

A = np.array([[0.276922984960890, 0.0971317812358475], [0.0461713906311539, 0.823457828327293]])
B = 2 * np.array([[0.294066333758628, 0.530872257027928], [0.237373019705579, 0.0914987313394122]])
EYE = np.eye(2)
BOXES = np.array([[0.0, 10]] * 2), np.array([[-10.0, 10]] * 2)
PUBLISHED = TrackingProblem(
    A, B, 120 * EYE, EYE, 120 * EYE, EYE, *BOXES, 0.03, 0.01, 50, box_first_state=True
)
REFERENCES = [(13, 6)] * 6 + [(-20, -5)] * 7
SOLVERS = [PlainADMM, BandedADMM, ExtendedADMM]


def published_loop(solver):
    state, plans = np.zeros(2), []
    for reference in np.array(REFERENCES):
        plans.append(solver.solve(state, reference, np.linalg.solve(B, (EYE - A) @ reference)))
        state = A @ state + B @ plans[-1].inputs[0]
    return plans, state


def exact_inputs(problem, state, reference, drift):
    """DAQP over the inputs alone, from the statement of the problem and with none of its matrices."""
    (states, inputs), horizon = problem.b.shape, problem.horizon
    size = (horizon + 1) * inputs
    # Each signal is a matrix over [inputs, 1].
    u = np.eye(size, size + 1).reshape(horizon + 1, inputs, -1)
    one = np.eye(size + 1)[-1]
    x = [np.outer(state, one)]
    for each in u:
        x.append(problem.a @ x[-1] + problem.b @ each + np.outer(drift, one))
    stages = np.concatenate([x[:-1], u], axis=1)
    offset = stages[-1] - np.outer(reference, one)
    cost = offset.T @ block_diag(problem.state_offset_weight, problem.input_offset_weight) @ offset
    cost += sum(d.T @ block_diag(problem.state_weight, problem.input_weight) @ d for d in stages - stages[-1])
    box = np.tile(np.vstack([problem.state_box, problem.input_box]), (horizon + 1, 1, 1))
    box[-1] += np.outer([problem.state_margin] * states + [problem.input_margin] * inputs, [1, -1])
    rows = np.vstack([*stages, x[-1] - x[-2]])[states:]
    low, high = np.clip(np.vstack([*box, np.zeros((states, 2))])[states:].T - rows[:, -1], -1e30, 1e30)
    sense = np.r_[np.zeros(len(rows) - states), np.full(states, 5)].astype(np.intc)
    hessian, gradient, rows = cost[:-1, :-1].copy(), cost[:-1, -1].copy(), rows[:, :-1].copy()
    found, _, flag, _ = daqp.solve(hessian, gradient, rows, high.copy(), low.copy(), sense, primal_tol=1e-10)
    assert flag > 0
    return np.reshape(found, (-1, inputs))


@pytest.mark.parametrize("solver", [PlainADMM, BandedADMM])
def test_the_test_vector_iteration_for_iteration(solver):
    plans, last = published_loop(solver(PUBLISHED, rho=120, threshold=1e-4))
    assert [plan.iterations for plan in plans] == [315, 294, 284, 287, 287, 287, 366, 495, *[509] * 5]
    assert plans[0].inputs[0] == pytest.approx([4.4432, 3.7154], abs=5e-5)
    assert plans[6].inputs[0] == pytest.approx([-10, 2.4038], abs=5e-5)
    assert plans[6].states[0] == pytest.approx([9.9722, 5.8435], abs=5e-5)
    assert last == pytest.approx([0.0299, 0.0301], abs=5e-5)


def test_eadmm_takes_the_corrected_mean_of_iterations():
    plans, _ = published_loop(ExtendedADMM(PUBLISHED, rho=70, threshold=1e-4))
    assert np.mean([plan.iterations for plan in plans]) == pytest.approx(162.1, abs=0.1)


def test_admm_and_eadmm_agree():
    admm, _ = published_loop(BandedADMM(PUBLISHED, rho=120, threshold=1e-9))
    eadmm, _ = published_loop(ExtendedADMM(PUBLISHED, rho=70, threshold=1e-9))
    assert all(plan.converged for plan in admm + eadmm)
    assert max(np.abs(one.inputs - other.inputs).max() for one, other in zip(admm, eadmm, strict=True)) < 1e-6


@settings(max_examples=12, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32 - 1), st.integers(1, 3), st.integers(1, 2))
def test_all_three_agree_with_daqp_on_random_plants(seed, states, inputs):
    rng = np.random.default_rng(seed)
    a, b = 0.9 * np.linalg.qr(rng.normal(size=(states, states)))[0], rng.normal(size=(states, inputs))
    weights = [np.cov(rng.normal(size=(n, 9))) + np.eye(n) for n in (states, inputs) * 2]
    boxes = [np.where(rng.random((n, 2)) < 0.3, np.inf, 1) * [-1, 1] for n in (states, inputs)]
    problem = TrackingProblem(a, b, *weights, *boxes, 0.03, 0.01, 8)
    # A rest inside the boxes, so that there is a solution.
    state, held = rng.uniform(-0.5, 0.5, states), rng.uniform(-0.5, 0.5, inputs)
    drift, reference = state - a @ state - b @ held, 10 * rng.normal(size=states + inputs)
    expected = exact_inputs(problem, state, reference, drift)
    for solver in SOLVERS:
        plan = solver(problem, rho=10, threshold=1e-9).solve(state, *np.split(reference, [states]), drift)
        assert plan.converged and plan.inputs == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_state_outside_its_box_has_a_plan_unless_the_box_holds_it(solver):
    short, given = replace(PUBLISHED, horizon=5), (np.array([11.0, 5]), np.array([5.0, 5]), np.zeros(2))
    options = {"rho": 100, "threshold": 1e-6, "max_iterations": 2000}
    assert solver(replace(short, box_first_state=False), **options).solve(*given).converged
    plan = solver(short, **options).solve(*given)
    assert (plan.converged, plan.iterations) == (False, 2000) and np.abs(plan.inputs).max() <= 10


@pytest.mark.parametrize("solver", [BandedADMM, ExtendedADMM])
def test_a_long_horizon_needs_no_dense_matrix(solver):
    tracemalloc.start()
    try:
        long = solver(replace(PUBLISHED, horizon=2000), rho=120, threshold=1e-4, max_iterations=3)
        long.solve(np.ones(2), np.ones(2), np.ones(2))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 8 * 2000**2 / 2


@pytest.mark.parametrize(
    ("change", "message"),
    [({"a": np.eye(3)}, "a: its shape"), ({"horizon": 0}, "horizon"), ({"state_margin": 6}, "is empty")],
)
def test_a_bad_problem_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        replace(PUBLISHED, **change)
