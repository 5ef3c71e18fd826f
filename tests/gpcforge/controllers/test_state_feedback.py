"""State feedback, state and terminal weights, move blocks and the initial state, against a textbook."""

import tomllib
from functools import cache

import control
import numpy as np
import pytest

from gpcforge.controllers import condense
from gpcforge.design.pipeline import priced_qp
from gpcforge.errors import DesignError, InputError
from gpcforge.reading import load_spec, parse_spec, spec_to_toml, with_overrides
from gpcforge.spec.bundled import examples_folder
from gpcforge.spec.doubts import spec_warnings
from gpcforge.status import Status
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.loop.controllers import ExactController


def example(name):
    return tomllib.loads((examples_folder() / f"{name}.toml").read_text())


def run(spec):
    qp = condense(spec)
    return list(closed_loop(spec, qp, ExactController(qp)))


def compare(textbook, data, every=1):
    """Simulates the plant here, and asks both controllers at each sample. Counts the samples compared."""
    spec = parse_spec(data)
    ours, controller_for = (
        ExactController(condense(spec)),
        cache(lambda w: textbook.controller_for(np.array(w))),
    )
    scenario, last, w = data["scenario"], np.zeros(textbook.m), textbook.y0
    x, compared = np.array(scenario.get("initial_state", textbook.x0)) - textbook.x0, 0
    for k, sample in enumerate(run(spec)):
        w = next((np.array(it["value"], float) for it in scenario["reference"] if it["at"] == k), w)
        move = ours.step(textbook.c @ x + textbook.y0, w)
        assert sample.u == pytest.approx(move.u, abs=1e-6)  # so the scenario's plant is this one too
        if k % every == 0 and move.status == Status.OPTIMAL:
            assert move.u - textbook.u0 == pytest.approx(
                controller_for(tuple(w - textbook.y0))(x, last), abs=1e-5
            )
            compared += 1
        last = move.u - textbook.u0
        x = textbook.a @ x + textbook.b @ last
    return compared


@pytest.mark.parametrize(
    ("name", "every"), [("cartpole", 5), ("masses", 1), ("pendulum", 7), ("quadrotor", 1)]
)
def test_the_examples_equal_the_sparse_formulation(textbook_of, name, every):
    data = example(name)
    assert compare(textbook_of(data), data, every) >= data["scenario"]["steps"] // every


def random_problem(seed):
    rng = np.random.default_rng(seed)
    n, m = int(rng.integers(2, 5)), int(rng.integers(1, 3))
    a, root = rng.normal(size=(n, n)), rng.normal(size=(n, n - 1))
    a *= rng.uniform(0.7, 1.05) / np.abs(np.linalg.eigvals(a)).max()
    x0, u0 = rng.uniform(-1, 1, n), rng.uniform(-1, 1, m)
    plant = {"kind": "ss", "a": a, "b": rng.normal(size=(n, m)), "x0": x0, "u0": u0}
    y0 = x0
    if seed % 3 == 0:  # outputs that mix the states, and one to spare
        y0 = rng.uniform(-1, 1, n + 1)
        plant |= {"c": rng.normal(size=(n + 1, n)), "y0": y0}
    moves = {"move_blocks": [1, 2, 1, 3]} if seed % 2 else {"control_horizon": int(rng.integers(2, 9))}
    weights = {
        "output_weight": rng.uniform(0, 2, len(y0)),
        "state_weight": rng.uniform(0.1, 2, n),
        "input_weight": rng.uniform(0.1, 1, m),
        "move_weight": rng.uniform(0, 1, m) * (seed % 4 > 0),
        "terminal_weight": "lqr" if seed % 5 < 3 else (root @ root.T).tolist(),
    }
    return {
        "format": 1,
        "sample_time": 1,
        "plant": plant,
        "controller": {"kind": "mpc", "prediction_horizon": 8, **moves, **weights},
        "estimator": {"disturbance": "none"},
        "limits": {"u": np.c_[u0 - 0.4, u0 + 0.5], "du": [-0.3, 0.2], "x": np.c_[x0 - 3, x0 + 1.5]},
        "ranges": {"y": np.c_[y0 - 20, y0 + rng.uniform(10, 30, len(y0))], "u": [-3, 3]},
        "solver": {"tolerance": 1e-3},
        "scenario": {
            "steps": 20,
            "initial_state": x0 + rng.uniform(-0.5, 0.5, n),
            "reference": [{"at": 7, "value": y0 + rng.uniform(-1, 1, len(y0))}],
        },
    }


@pytest.mark.parametrize("seed", range(12))
def test_random_plants_with_every_key_equal_the_sparse_formulation(textbook_of, seed):
    data = random_problem(seed)
    assert compare(textbook_of(data), data) >= 15


@pytest.mark.parametrize("horizon", [1, 10])
def test_with_no_limit_active_the_controller_is_the_lqr(horizon):
    horizons = dict.fromkeys(("controller.prediction_horizon", "controller.control_horizon"), horizon)
    spec = with_overrides(load_spec("cartpole"), horizons)
    qp = condense(spec)
    assert qp.recursion.states == 1  # no filter, and no memory but the last input
    law = -np.linalg.solve(qp.hessian, qp.gradient)[0]
    gain, _, _ = control.dlqr(np.array(spec.plant.a), np.array(spec.plant.b), np.diag([10, 1, 10, 1]), 1)
    assert law[:5] == pytest.approx([-1, *-gain[0]], rel=1e-7)


def test_the_cart_pole_needs_its_terminal_cost():
    assert run(load_spec("cartpole"))[-1].y == pytest.approx([1, 0, 0, 0], abs=0.02)
    with pytest.raises(DesignError, match="diverged"):
        run(with_overrides(load_spec("cartpole"), {"controller.terminal_weight": None}))


def test_dead_time_and_a_measured_disturbance_need_no_filter_either():
    data = random_problem(1)
    n, m = data["plant"]["b"].shape
    data["plant"] |= {"b": np.c_[data["plant"]["b"], np.ones(n)], "measured": 1, "delay": [[2] * m + [1]] * n}
    data["ranges"]["d"] = [-1, 1]
    data["scenario"] |= {"initial_state": None, "disturbance": [{"at": 3, "measured": 0.05}]}
    direct = parse_spec(data)
    assert condense(direct).recursion.states == 2 * m + 1 + m
    # With an exact model and no noise, a filter's estimate is the state itself.
    filtered = with_overrides(direct, {"estimator.disturbance": "output"})
    assert np.array([s.u for s in run(direct)]) == pytest.approx(
        np.array([s.u for s in run(filtered)]), abs=1e-7
    )


def test_with_states_unmeasured_the_filter_has_no_disturbance_and_leaves_an_offset():
    changes = {"controller.kind": "mpc", "controller.preview": False, "scenario.reference": []}
    spec = with_overrides(load_spec("siso"), changes | {"scenario.disturbance": [{"at": 5, "output": 0.1}]})
    without = with_overrides(spec, {"estimator.disturbance": "none"})
    assert condense(without).recursion.states == condense(spec).recursion.states - 1
    assert abs(run(spec)[-1].y[0]) < 1e-4 < 1e-2 < abs(run(without)[-1].y[0])


@pytest.mark.parametrize("kind", ["gpc", "dmc"])
def test_blocks_equal_a_full_plan_whose_other_moves_are_zero(kind):
    base = {"controller.kind": kind, "controller.model_horizon": 60 if kind == "dmc" else None}
    full = priced_qp(with_overrides(load_spec("siso"), base | {"controller.control_horizon": 8}))
    blocks = {"controller.control_horizon": None, "controller.move_blocks": [1, 2, 4, 1]}
    spec = with_overrides(load_spec("siso"), base | blocks)
    blocked, kept = condense(spec), [0, 1, 3, 7]
    assert blocked.hessian == pytest.approx(full.hessian[np.ix_(kept, kept)])
    assert blocked.gradient == pytest.approx(full.gradient[kept])
    assert len(blocked.rows) == 4
    assert parse_spec(tomllib.loads(spec_to_toml(spec)), spec.source) == spec


def test_the_operating_point_of_states_that_are_outputs_is_given_once():
    spec = with_overrides(load_spec("masses"), {"plant.x0": 0.1})
    moved = with_overrides(spec, {"plant.x0": 0.05})
    assert (condense(spec).signals.y0.tolist(), condense(moved).signals.y0.tolist()) == (
        [0.1] * 6,
        [0.05] * 6,
    )
    by_outputs = with_overrides(load_spec("masses"), {"plant.y0": 0.1})
    assert condense(by_outputs).high == pytest.approx(condense(spec).high)
    assert spec_warnings(spec) == ()


def test_filter_keys_warn_where_there_is_no_filter():
    keys = {"estimator.drift": 0.1, "estimator.measurement_noise": 0.1}
    assert [text.split(":")[0] for text in spec_warnings(with_overrides(load_spec("masses"), keys))] == [
        *keys
    ]


NO_HORIZON = {"controller.control_horizon": None}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"controller.terminal_weight": "riccati"}, 'terminal_weight: .*write "lqr", or a matrix'),
        ({"controller.terminal_weight": [1, 1, 1, 1]}, "terminal_weight: .*wrong shape"),
        ({"controller.terminal_weight": np.eye(3)}, "terminal_weight: the matrix is 3 by 3; make it 4 by 4"),
        ({"controller.terminal_weight": np.tri(4)}, "terminal_weight: .*not symmetric"),
        ({"controller.terminal_weight": 2 - np.eye(4)}, "terminal_weight: .*not positive semidefinite"),
        ({"controller.terminal_weight": np.diag([1e9, 1, 1, -1])}, "terminal_weight: .*not positive semi"),
        ({"plant.b": [[0], [0.02], [0], [0]]}, "terminal_weight: no LQR stabilises"),
        ({"controller.output_weight": [0, 1, 10, 1]}, "terminal_weight: no LQR stabilises"),
        ({"controller.kind": "mpct"}, 'terminal_weight: this key belongs to controller.kind = "mpc"'),
        ({"controller.state_weight": [1, 2]}, "state_weight: the list has length 2"),
        ({"controller.state_weight": -1}, "state_weight: -1 is negative"),
        (NO_HORIZON, "control_horizon: this key is missing; add it, or move_blocks"),
        ({"controller.move_blocks": [1, 2]}, "move_blocks: control_horizon is given too"),
        (NO_HORIZON | {"controller.move_blocks": [4, 4, 4]}, "move_blocks: the blocks last 12 samples"),
        (NO_HORIZON | {"controller.move_blocks": [1, 0]}, "move_blocks: 0 is not allowed"),
        (NO_HORIZON | {"controller.move_blocks": 3}, "move_blocks: 3 has the wrong shape"),
        (NO_HORIZON | {"controller.move_blocks": [3], "controller.kind": "mpct"}, "move_blocks: MPCT"),
        ({"scenario.initial_state": [0, 0]}, "initial_state: the list has length 2"),
        ({"plant.delay": [[0], [1], [0], [0]]}, "initial_state: the true plant's states have no names"),
        ({"plant.x0": 0.1, "plant.y0": 0.2}, "plant.y0: with no c the outputs are the states"),
    ],
)
def test_a_mistake_gets_one_message_with_its_key(changes, message):
    with pytest.raises(InputError, match=f"cartpole.toml: .*{message}"):
        with_overrides(load_spec("cartpole"), changes)
