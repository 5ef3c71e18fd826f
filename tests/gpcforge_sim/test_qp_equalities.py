"""Own QPs with equalities: MPC of a double integrator, with its states as variables."""

import daqp
import numpy as np
import pytest

from gpcforge.errors import InputError
from gpcforge.own_qp import design_qp
from gpcforge.status import Status
from gpcforge_sim.own_qp import simulate_qp

TOLERANCE, STEPS = 1e-3, 3
PLANT, DRIVE = np.array([[1, 0.5], [0, 1]]), np.array([[0.125], [0.5]])
# x is [state, input] for each step, then the last state. Only positions and inputs cost, so H is singular.
H = np.diag([1, 0, 0.1] * STEPS + [5, 0])
SIZE = len(H)
A = np.vstack(
    [np.eye(2, SIZE), *(np.c_[PLANT, DRIVE, -np.eye(2)] @ np.eye(5, SIZE, k=3 * j) for j in range(STEPS))]
)
R = np.eye(SIZE)[[2, 5, 8, 1, 4]]  # the inputs; the first speed, which b fixes; and the second
LIMIT = np.array([1, 1, 1, 1.5, 1.2])
B_RANGE = np.outer([-1, 1], np.r_[2, 2, np.zeros(2 * STEPS)])
ARGUMENTS = {"H": H, "R": R, "q_range": (-1, 1), "h_range": (LIMIT, LIMIT), "g_range": (-LIMIT, -LIMIT)}
ARGUMENTS |= {"A": A, "b_range": B_RANGE, "tolerance": TOLERANCE}


@pytest.fixture(autouse=True)
def few_draws(monkeypatch):
    monkeypatch.setattr("gpcforge.own_qp.draws._DRAWS", 200)


def optimum(q, b):
    sense = np.r_[np.zeros(len(R)), np.full(len(A), 5)].astype(np.intc)
    definite = H + A.T @ A  # the same cost, where the equalities hold
    x, _, flag, _ = daqp.solve(
        definite, q - A.T @ b, np.vstack([R, A]), np.r_[LIMIT, b], np.r_[-LIMIT, b], sense
    )
    return x if flag > 0 else None


@pytest.mark.parametrize(
    ("solver", "backend"), [("active-set", "model"), ("explicit", "model"), ("admm", "rtl")]
)
def test_the_whole_of_x_is_optimal_or_truly_infeasible(solver, backend, capsys):
    design, rng = design_qp(**ARGUMENTS, solver=solver, multipliers=12), np.random.default_rng(1)
    q, b = rng.uniform(-1, 1, (60, SIZE)), rng.uniform(*B_RANGE, (60, len(A)))
    results = simulate_qp(design, q, b=b, backend=backend)
    for result, exact in zip(results, map(optimum, q, b), strict=True):
        assert result.status == (Status.INFEASIBLE if exact is None else Status.OPTIMAL)
        assert exact is None or result.x == pytest.approx(exact, abs=TOLERANCE)
    assert len({result.status for result in results}) == 2
    assert design.datapath.engine.constraint_rows <= len(R)
    size = design.predicted_resources
    assert (
        size.multipliers == design.datapath.multipliers and f"{size.luts:,} LUT4s" in capsys.readouterr().err
    )


def test_bounds_that_move_work_beside_equalities():
    design = design_qp(**ARGUMENTS | {"h_range": (LIMIT / 2, LIMIT), "solver": "active-set"})
    q, b = np.zeros(SIZE), np.r_[2, 0.5, np.zeros(2 * STEPS)]
    (result,) = simulate_qp(design, q, LIMIT, b=b, backend="model")
    assert result.status == Status.OPTIMAL and result.x == pytest.approx(optimum(q, b), abs=TOLERANCE)


def test_a_row_pinned_by_its_bounds_is_an_equality():
    ends = {"h_range": ([1, 0.7], [1, 0.7]), "g_range": ([1, -np.inf], [1, -np.inf])}
    design = design_qp(np.diag([1, 0]), [[1, 1], [1, 0]], q_range=(-1, 1), **ends, tolerance=TOLERANCE)
    free, held = simulate_qp(design, [[0, 0.25], [-1, 0]], backend="model")
    assert [*free.x, *held.x] == pytest.approx([0.25, 0.75, 0.7, 0.3], abs=TOLERANCE)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"b_range": None}, "b_range: .*give both"),
        ({"A": A[:, 1:]}, "A: must be a matrix with 11 columns"),
        ({"b_range": ([0, 0], [1, 1])}, "b_range: must be one number or 8"),
        ({"H": np.zeros((SIZE, SIZE))}, "H: must be positive definite on what the equalities leave free"),
        ({"H": np.diag([1.0] + [0] * (SIZE - 1))}, "H: must be positive definite on what"),
        ({"A": A[[0, 0]], "b_range": (-1, 1)}, "A: some equalities depend on the others"),
        ({"A": np.eye(SIZE), "b_range": (-1, 1)}, "A: the equalities fix every entry"),
        ({"A": 0 * A}, "A: a row is zero"),
    ],
)
def test_a_mistake_gets_one_message(changes, message):
    with pytest.raises(InputError, match=message):
        design_qp(**ARGUMENTS | changes)
