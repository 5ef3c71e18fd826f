"""Every form of a system gives the plant that the library itself would simulate."""

import control
import numpy as np
import pytest
from scipy import signal

from gpcforge_cli import api

KEYS = {
    "controller": {"prediction_horizon": np.int64(6), "control_horizon": 1, "preview": np.False_},
    "ranges": {"y": np.array([-9, 9]), "u": (-9, 9)},
    "solver": {"tolerance": np.float32(1e-3)},
    "scenario": {"steps": 12, "reference": [{"at": np.int32(1), "value": 1}]},
}
LAG = control.tf([1, 2], [1, 1, 3])
SAMPLED = control.c2d(LAG, 0.5)
MIMO = control.tf([[[1], [0.2]], [[0], [2, 1]]], [[[2, 1], [3, 1]], [[1], [1, 2, 1]]])
STATES = (np.diag([-1.0, -2.0]), np.array([[1, 0.5], [0, 1]]), np.eye(2), np.zeros((2, 2)))


@pytest.mark.parametrize(
    ("system", "sample_time", "channels"),
    [
        (LAG, 0.5, [[LAG]]),
        (SAMPLED, None, [[LAG]]),
        (control.ss(SAMPLED), 0.5, [[LAG]]),
        (control.zpk(LAG.zeros(), LAG.poles(), 1, dt=0), 0.5, [[LAG]]),
        (MIMO, 0.5, [[MIMO[i, j] for j in (0, 1)] for i in (0, 1)]),
        (signal.lti([1, 2], [1, 1, 3]), 0.5, [[LAG]]),
        (signal.lti([[1, 2], [0, 1]], [1, 1, 3]), 0.5, [[LAG], [control.tf([1], [1, 1, 3])]]),
        (signal.lti(LAG.zeros(), LAG.poles(), 1), 0.5, [[LAG]]),
        (signal.dlti(SAMPLED.num[0][0], SAMPLED.den[0][0]), 0.5, [[LAG]]),
        (signal.lti(*STATES), 0.5, [[control.ss(*STATES)[i, j] for j in (0, 1)] for i in (0, 1)]),
    ],
)
def test_the_loop_runs_on_the_given_system(system, sample_time, channels, tmp_path):
    spec = api.make_spec(system, sample_time=sample_time, **KEYS)
    trace = api.simulate(spec, out=tmp_path, backend="exact").trace
    assert trace["y"].shape == (12, len(channels)) and np.abs(trace["y"]).max() > 0.1
    for y, row in zip(trace["y"].T, channels, strict=True):
        parts = [
            control.forced_response(control.c2d(control.ss(channel), 0.5), trace["t"], u).outputs
            for channel, u in zip(row, trace["u"].T, strict=True)
            if control.dcgain(channel)
        ]
        assert y == pytest.approx(sum(parts), abs=1e-9)


@pytest.mark.parametrize(
    ("system", "keys", "message"),
    [
        (LAG, {}, "give sample_time"),
        (SAMPLED, {"sample_time": 1}, "sampled every 0.5 s"),
        (control.tf([1], [1, 1], None), {"sample_time": 1}, "dt=None"),
        (([1], [1, 1]), {"sample_time": 1}, "not a linear system"),
        (signal.lti([], [-1 + 1j], 1), {"sample_time": 1}, "conjugate"),
        (SAMPLED, {"plant": {"continuous": True}}, "plant.continuous"),
    ],
)
def test_refusals(system, keys, message):
    with pytest.raises(api.InputError, match=message):
        api.make_spec(system, **KEYS, **keys)
