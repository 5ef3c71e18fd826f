import json
from functools import cache

import daqp
import numpy as np
import pytest

from gpcforge.errors import InputError
from gpcforge.own_qp import design_qp
from gpcforge.status import Status
from gpcforge_boards.own_qp import build_qp
from gpcforge_sim.backends.bench import Stress
from gpcforge_sim.backends.choose import open_device
from gpcforge_sim.own_qp import simulate_qp

INF, TOLERANCE = np.inf, 1e-3
H = np.array([[2.0, 0.5, 0], [0.5, 1, 0.2], [0, 0.2, 3]])
# A row and its repeat, a zero row, a fixed two-sided row, a moving two-sided one, and a lower bound alone.
R = np.array([[1.0, 1, 0], [1, 1, 0], [0, 0, 0], [0, 0, 1], [1, -1, 0], [0, 1, 1]])
H_RANGE = np.array([[-1, -1, -1, 0.5, -1, INF], [2, 2, 1, 0.5, 2, INF]])
G_RANGE = np.array([[-INF, -INF, -1, -0.5, -2, -2], [-INF, -INF, 1, -0.5, 1, 2]])
ARGUMENTS = {
    "H": H,
    "R": R,
    "q_range": (-4, 4),
    "h_range": H_RANGE,
    "g_range": G_RANGE,
    "tolerance": TOLERANCE,
}
SOLVERS = [("admm", 24), ("gpad", 8), ("fama", 20), ("active-set", 20)]
EASY = {"q": [1, -2, 3], "h": [1, 1, 0, 0.5, 0.5, INF], "g": [-INF, -INF, 0, -0.5, -1, -1]}


@pytest.fixture(scope="module", autouse=True)
def few_draws():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gpcforge.own_qp.draws._DRAWS", 200)
        yield


@cache
def designed(solver, multipliers):
    return design_qp(**ARGUMENTS, solver=solver, multipliers=multipliers, max_iterations=300, name="my qp")


def draws(count):
    rng = np.random.default_rng(5)
    h, g = (np.clip(rng.uniform(*np.clip(ends, -9, 9), (count, 6)), *ends) for ends in (H_RANGE, G_RANGE))
    h[:, 2] = g[:, 2] = 0
    return rng.uniform(-4, 4, (count, 3)), h, g


def status_with(letter, index, value):
    """The status of an easy QP with one entry changed, on which the model and the RTL must agree."""
    vectors = {key: np.array(vector, dtype=float) for key, vector in EASY.items()}
    vectors[letter][index] = value
    (model,), (rtl,) = (simulate_qp(designed("gpad", 8), **vectors, backend=b) for b in ("model", "rtl"))
    assert (model.status, model.cycles, model.x.tolist()) == (rtl.status, rtl.cycles, rtl.x.tolist())
    return rtl.status


@pytest.mark.parametrize("options", SOLVERS)
def test_feasible_qps_are_solved_and_infeasible_ones_never_optimal(options):
    design, (q, h, g), feasible = designed(*options), draws(80), 0
    assert design.datapath.multipliers <= options[1]
    for k, result in enumerate(simulate_qp(design, q, h, g, backend="model")):
        x, _, flag, _ = daqp.solve(H, q[k], R, np.minimum(h[k], 1e30), np.maximum(g[k], -1e30))
        feasible += flag > 0
        assert (result.status == Status.OPTIMAL) == (flag > 0)
        assert flag <= 0 or np.abs(result.x - x).max() <= TOLERANCE
        assert result.cycles <= design.latency_bound
    assert 20 < feasible < 75


@pytest.mark.parametrize("options", [("gpad", 8), ("active-set", 20)])
def test_the_rtl_equals_the_model_under_stress(options):
    design, rng = designed(*options), np.random.default_rng(1)
    fields, path = design.ports.input.fields, design.datapath
    stress = Stress(seed=2, stalls=True, reset_mid_solve=True)
    with open_device(design, "model") as model, open_device(design, "rtl", stress=stress) as rtl:
        for k in range(60):
            integers = rng.integers(*path.range.T) * np.where(path.signs, k % 7 == 0, 1 + (k % 9 == 0))
            payload = design.ports.input.pack({f.name: n for f, n in zip(fields, integers, strict=True)})
            assert rtl.exchange(payload) == model.exchange(payload)
            if k % 10 == 0:
                rtl.reset()


@pytest.mark.parametrize(
    ("letter", "index", "value", "status"),
    [
        ("h", 2, -3e-17, Status.OPTIMAL),
        ("h", 2, -1e-8, Status.INFEASIBLE),
        ("g", 2, 1e-8, Status.INFEASIBLE),
        ("g", 4, 0.5, Status.OPTIMAL),
        ("g", 4, 0.5 + 1e-8, Status.INFEASIBLE),
        ("q", 0, 4, Status.OPTIMAL),
        ("q", 0, 4.001, Status.RANGE),
        ("h", 0, 1e30, Status.RANGE),
        ("h", 3, 0.4, Status.RANGE),
    ],
)
def test_zero_rows_and_ranges(letter, index, value, status):
    assert status_with(letter, index, value) == status


@pytest.mark.parametrize("options", SOLVERS)
def test_a_conflict_of_one_tolerance_is_seen(options):
    crossed = {"h": [1, 1, 0, 0.5, 0, INF], "g": [-INF, -INF, 0, -0.5, TOLERANCE, -1]}
    results = simulate_qp(designed(*options), draws(10)[0], **crossed, backend="model")
    assert all(result.status == Status.INFEASIBLE for result in results)


@pytest.mark.parametrize("options", SOLVERS)
def test_rows_that_no_x_meets_within_the_tolerance_are_never_optimal(options):
    # Rows 4 to 6 need x1 + x2 >= 0. Errors of a tolerance in x could hide a shortfall of ten.
    short = {"h": [-10 * TOLERANCE, 1, 0, 0.5, 1, INF], "g": [-INF, -INF, 0, -0.5, 0, 0.5]}
    results = simulate_qp(designed(*options), draws(10)[0], **short, backend="model")
    assert all(result.status >= Status.CAPPED for result in results)


def test_a_vector_beyond_its_range_saturates():
    at_end, beyond = simulate_qp(
        designed("gpad", 8), **EASY | {"q": [[4, 0, 0], [1e9, 0, 0]]}, backend="model"
    )
    assert beyond.x == pytest.approx(at_end.x, abs=TOLERANCE)


def test_fixed_bounds_may_be_left_out_and_examples_tuned_on():
    q = np.array([[3.0, -0.2], [-2, 2]])
    design = design_qp(
        np.eye(2),
        np.eye(2),
        q_range=(-3, 3),
        h_range=(1, 1),
        g_range=(-1, -1),
        tolerance=1e-4,
        solver="admm",
        examples={"q": q},
    )
    assert len(design.datapath.engine.rows) == 2
    results = simulate_qp(design, q, backend="amaranth")
    assert np.array([result.x for result in results]) == pytest.approx(np.clip(-q, -1, 1), abs=1e-4)


def test_a_qp_with_only_a_zero_row():
    design = design_qp([[2]], [[0]], q_range=(-1, 1), h_range=(-3e-17, 0), tolerance=1e-4)
    (result,) = simulate_qp(design, [1], [-3e-17], backend="amaranth")
    assert (result.status, result.x[0]) == (Status.OPTIMAL, pytest.approx(-0.5, abs=1e-4))


def test_the_build_folder(tmp_path):
    manifest = build_qp(designed("gpad", 8), tmp_path)
    assert manifest == json.loads((tmp_path / "manifest.json").read_text())
    assert "module my_qp(" in (tmp_path / manifest["verilog"][0]).read_text()
    assert [field["name"] for field in manifest["input"]] == "q1 q2 q3 h1 h2 h3 h4 h5 g3 g4 g5 g6".split()
    assert [field["name"] for field in manifest["output"]] == ["x1", "x2", "x3", "status", "iterations"]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("H", np.ones((3, 2)), "square"),
        ("H", np.ones((3, 3)), "positive definite"),
        ("H", -H, "positive definite"),
        ("H", np.triu(H), "symmetric"),
        ("H", H * np.nan, "finite"),
        ("H", H * 1j, "real numbers"),
        ("R", R[:, :2], "3 columns"),
        ("R", [[1, 2, 3], [1]], "real numbers"),
        ("q_range", 4, "pair"),
        ("q_range", (1, -1), "above"),
        ("q_range", (-INF, INF), "finite"),
        ("h_range", (0, INF), "both"),
        ("h_range", (0, [1, 2]), "one number or 6"),
        ("tolerance", 0, "positive"),
        ("solver", "simplex", "admm"),
        ("multipliers", 3, "4"),
        ("examples", EASY | {"q": [9, 0, 0]}, "inside the ranges"),
    ],
)
def test_bad_designs_are_refused(key, value, message):
    with pytest.raises(InputError, match=f"^{key}: .*{message}"):
        design_qp(**ARGUMENTS | {key: value})


@pytest.mark.parametrize(
    "change",
    [{"q": [0, np.nan, 0]}, {"q": [0, 0]}, {"h": None}, {"h": np.ones(6)}, {"backend": "exact"}],
)
def test_bad_vectors_are_refused(change):
    with pytest.raises(InputError, match=f"^{min(change)}: "):
        simulate_qp(designed("gpad", 8), **EASY | {"backend": "model"} | change)
