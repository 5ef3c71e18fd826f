"""Which disturbances the filter estimates, and what that means for a limit on a state."""

import numpy as np
import pytest

from gpcforge.controllers import condense
from gpcforge.controllers.mpct import tracking_data
from gpcforge.design.pipeline import priced_qp
from gpcforge.errors import InputError
from gpcforge.reading import parse_spec, with_overrides
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.loop.controllers import ExactController

OPEN = [-np.inf, np.inf]
LAGS = {"kind": "ss", "a": [[0.9, 0], [0.1, 0.9]], "b": [[0.1], [0]], "c": [[1, 0], [0, 1]]}
CART = LAGS | {"a": [[1, 0.1], [0, 1]], "b": [[0.005], [0.1]]}
BASE = {
    "format": 1,
    "sample_time": 1,
    "plant": LAGS,
    "controller": {"kind": "mpc", "prediction_horizon": 15, "control_horizon": 3, "move_weight": 0.1},
    "ranges": {"y": [-4, 4], "u": [-4, 4]},
    "solver": {"tolerance": 0.01},
    "scenario": {"steps": 400},
}
LOAD = {"scenario.disturbance": [{"at": 100, "input": 0.5}]}
TRACKING = {"controller.kind": "mpct", "controller.control_horizon": 15, "controller.input_weight": 0.1}
LIMITED = {"controller.output_weight": [0, 1], "limits.u": [-4, 4], "limits.x": [[-1, 1], OPEN]}
LIMITED |= {"limits.x_penalty": 1e3}  # quicker than deriving one


def settled(setpoint, changes):
    changes = changes | {"scenario.reference": [{"at": 0, "value": setpoint}]}
    spec = with_overrides(parse_spec(BASE, "a.toml"), changes)
    qp = priced_qp(spec)
    samples = list(closed_loop(spec, qp, ExactController(qp)))
    assert np.ptp([sample.y for sample in samples[-20:]], axis=0).max() < 1e-3
    return samples[-1].y


@pytest.mark.parametrize(
    "changes",
    [
        {},
        LOAD,
        LOAD | TRACKING | {"controller.offset_weight": 100},
        LOAD | {"controller.computation_delay": True, "estimator.drift": [1e-3, 2e-3]},
        LOAD | {"scenario.plant": CART | {"b": [[0.006], [0.12]]}},
        LOAD | {"plant": {"continuous": True, "num": [[[0.01]], [[0.1]]], "den": [[[1, 0, 0]], [[1, 0]]]}},
        LOAD | {"plant.a": [[1 - 1e-9, 0.1], [0, 1]]},
    ],
)
def test_an_integrating_plant_with_more_outputs_than_inputs_has_no_offset(changes):
    assert settled([1, 0], {"plant": CART} | changes) == pytest.approx([1, 0], abs=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_seeded_integrating_plants_reject_a_load_on_every_input(seed):
    random, inputs = np.random.default_rng(seed), 1 + seed % 2
    poles = np.r_[np.ones(1 + seed % 4 // 3), random.uniform(0.3, 0.8, 2)]
    turn = np.linalg.qr(random.normal(size=(len(poles),) * 2))[0]
    b = turn @ (np.eye(len(poles), inputs) + random.uniform(-0.3, 0.3, (len(poles), inputs))) / 5
    plant = {"kind": "ss", "a": turn * poles @ turn.T, "b": b, "c": np.eye(len(poles))}
    assert settled(turn[:, 0], {"plant": plant} | LOAD) == pytest.approx(turn[:, 0], abs=1e-4)


def test_a_model_with_its_own_disturbance_state_gets_no_second_one():
    plant = {"kind": "ss", "a": [[0.8, 0.2], [0, 1]], "b": [[0.2], [0]], "c": [[1, 0]]}
    assert settled(1, {"plant": plant}) == pytest.approx([1], abs=1e-4)


def test_an_integrator_that_no_output_sees_is_still_refused():
    with pytest.raises(InputError, match="estimator.*remove any .*state that no output sees"):
        settled(0, {"plant": CART | {"c": [[0, 1]]}})


@pytest.mark.parametrize(
    "changes",
    [
        LOAD | {"limits.x_penalty": None},
        LOAD | TRACKING,
        LOAD | {"plant.delay": 2},
        LOAD | {"plant.x0": [5, 0], "limits.x": [[4, 6], OPEN]},
        {"scenario.disturbance": [{"at": 100, "input": -0.5, "output": [0.2, -0.1]}]},
        {"scenario.plant": LAGS | {"b": [[0.13], [0]]}},
        {"scenario.plant": LAGS | {"a": [[0.92, 0], [0.08, 0.9]]}},
    ],
)
def test_a_limit_on_a_measured_state_holds_for_the_measurement(changes):
    assert settled([0, 2], LIMITED | changes)[0] == pytest.approx(1, abs=1e-4)


def test_the_software_solvers_for_tracking_start_from_the_measured_state():
    spec = with_overrides(parse_spec(BASE, "a.toml"), LIMITED | TRACKING)
    y, u = np.array([1, 0.7]), np.array([0.2])  # a rest that the model does not have
    data, theta = tracking_data(spec), np.r_[condense(spec).recursion.rest @ np.r_[y, u], y, 0, 0]
    assert data.by_state @ theta == pytest.approx(y)
    assert data.a @ y + data.b @ u + data.by_bias @ theta == pytest.approx(y)


@pytest.mark.parametrize("c", [[[50, 0], [0, 1]], [[1, 1], [0, 1]]], ids=["other units", "mixed"])
def test_a_state_counts_as_measured_if_the_outputs_give_it(c):
    changes = LIMITED | LOAD | {"plant.c": c, "ranges.y": [[-200, 200], [-4, 4]]}
    assert np.linalg.solve(c, settled([0, 2], changes))[0] == pytest.approx(1, abs=1e-4)


def test_a_polygon_on_measured_states_holds_for_the_measurements():
    polygon = {"limits.x": None, "limits.norm": [{"states": [1, 2], "max": 1, "sides": 16}]}
    assert 0.98 < np.linalg.norm(settled([0, 2], LIMITED | LOAD | polygon)) <= 1 + 1e-6


@pytest.mark.parametrize(("disturbance", "rest"), [("input", 1), ("output", 1.5)])
def test_a_limit_on_an_unmeasured_state_needs_the_load_to_act_where_the_filter_expects(disturbance, rest):
    changes = {"plant.c": [[0, 1]], "controller.output_weight": 1, "estimator.disturbance": disturbance}
    # At rest the output equals the first state.
    assert settled(2, LIMITED | LOAD | changes) == pytest.approx([rest], abs=1e-4)
