"""Outputs that share a mode share its state, so rounding has no spare copy to grow in."""

import control
import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.signal import ss2tf

from gpcforge.analysis import analyse
from gpcforge.controllers import condense
from gpcforge.plants import model_plant, step_responses
from gpcforge.qp.random_inputs import excite, loop_inputs
from gpcforge.reading import parse_spec
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.loop.controllers import ExactController

# Continuous, with time in samples.
MODES = {
    "unstable": [[0.15]],
    "integrating": [[0.0]],
    "doubly integrating": [[0.0, 0.3], [0.0, 0.0]],
    "oscillating": [[0.04, 0.3], [-0.3, 0.04]],
}


def spec_of(plant, kind="gpc", setpoint=0.0, steps=5000):
    return parse_spec(
        {
            "format": 1,
            "sample_time": 1,
            "plant": plant,
            "controller": {"kind": kind, "prediction_horizon": 25, "control_horizon": 6, "move_weight": 0.1},
            "ranges": {"y": [-50, 50], "u": [-50, 50]},
            "solver": {"tolerance": 1e-3},
            "scenario": {"steps": steps, "reference": [{"at": 0, "value": setpoint}]},
        }
    )


def seeded(seed, mode, form, continuous, size=2):
    """A plant's table, and the order of its dynamics. Every output sees every mode."""
    random = np.random.default_rng(seed)
    a = block_diag(MODES[mode], np.diag(-random.uniform(0.1, 1, size)))
    turn = np.linalg.qr(random.normal(size=a.shape))[0]
    a = turn @ (a if continuous else expm(a)) @ turn.T
    while True:  # a zero near or past the edge of stability would need a longer horizon
        b, c = random.normal(size=(len(a), size)), random.normal(size=(size, len(a)))
        zeros = control.ss(a, b, c, 0).zeros()
        if np.all(np.abs(np.exp(zeros) if continuous else zeros) < 0.9):
            break
    if form == "ss":
        return {"kind": "ss", "continuous": continuous, "a": a, "b": b, "c": c}, len(a)
    nums = [ss2tf(a, b, c, np.zeros((size, size)), column)[0][:, 1:] for column in range(size)]
    return {"continuous": continuous, "num": np.stack(nums, axis=1), "den": np.poly(a)}, len(a)


def lasting_modes(plant):
    return np.count_nonzero(np.abs(np.linalg.eigvals(plant.a)) > 0.99)


def assert_same_response(spec):
    plant, expected = model_plant(spec), step_responses(spec, 30)
    state = plant.b
    for sample in range(30):
        assert plant.c @ state == pytest.approx(expected[:, :, sample], abs=1e-6 * np.abs(expected).max())
        state = plant.a @ state + plant.b


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("form", ["ss", "tf"])
@pytest.mark.parametrize("mode", MODES)
def test_each_mode_appears_once_whatever_the_dead_times(mode, form, continuous):
    for seed, size in enumerate([2, 3]):
        table, order = seeded(seed, mode, form, continuous, size)
        assert len(model_plant(spec_of(table)).a) == order
        # Dead times of the inputs and of the outputs add no mode.
        before, after = np.random.default_rng(seed).uniform(0, 3, (2, size))
        delay = before + after[:, None] if continuous else before // 1 + after[:, None] // 1
        spec = spec_of(table | {"delay": delay})
        assert lasting_modes(model_plant(spec)) == len(MODES[mode])
        assert_same_response(spec)


@pytest.mark.parametrize(("corner", "modes"), [(6, 1), (6.01, 2)])
def test_a_pole_that_is_repeated_in_earnest_stays_so(corner, modes):
    spec = spec_of({"num": [[[1], [2]], [[3], [corner]]], "den": [1, -1.1]})
    assert lasting_modes(model_plant(spec)) == modes
    assert_same_response(spec)


@pytest.mark.parametrize("seed", range(8))
def test_the_loop_stays_settled_for_5000_samples(seed):
    mode, form = list(MODES)[seed % 4], ("ss", "tf")[seed // 4]
    table, _ = seeded(seed, mode, form, continuous=seed % 3 == 0)
    spec = spec_of(table | {"delay": seed % 3}, ("gpc", "mpc")[(seed + seed // 4) % 2], [1, 0.5])
    qp = condense(spec)
    y = np.array([sample.y for sample in closed_loop(spec, qp, ExactController(qp))])
    assert len(y) == 5000 and np.abs(y[1000:] - [1, 0.5]).max() < 1e-6
    (loop,) = analyse(spec, qp)
    assert loop.stable and loop.radius < 0.999


def test_the_random_loops_that_tune_a_design_do_not_die():
    table = {"kind": "ss", "a": [[1.2, 0], [0, 0.5]], "b": [[1, 0.3], [0.2, 1]], "c": [[1, 0], [0.7, 1]]}
    spec = spec_of(table, "mpc")
    qp, plant = condense(spec), model_plant(spec)
    excitation = excite(qp, plant, np.random.default_rng(0), loops=4, steps=600, dwell=10**9)
    assert sum(1 for _ in loop_inputs(qp, plant, excitation)) == 4 * 600
