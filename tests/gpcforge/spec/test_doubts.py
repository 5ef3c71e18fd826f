"""Input that would have no effect brings a warning."""

import json
from pathlib import Path

import pytest
from scipy.io import savemat

from gpcforge.controllers import model_warnings
from gpcforge.reading import load_spec, with_overrides
from gpcforge_cli import api
from gpcforge_cli.main import main

TRACKING = {
    "plant": {"kind": "ss", "a": [[0.5]], "b": [[1]], "c": [[1]]},
    "controller": {"kind": "mpct", "prediction_horizon": 4, "control_horizon": 4},
    "limits": {},
}
LATE = {"steps": 10, "reference": [{"at": 2, "value": 0.1}, {"at": 10, "value": 0.2}]}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def warned_keys(*overrides):
    spec = load_spec("siso")
    for each in overrides:
        spec = with_overrides(spec, each)
    return [text.partition(":")[0] for text in model_warnings(spec)]


@pytest.mark.parametrize(
    ("key", "value", "idle", "working"),
    [
        ("solver.precondition", "none", {"solver.method": "active-set"}, {"solver.method": "fama"}),
        ("solver.selection", "first-violated", {"solver.method": "admm"}, {"solver.method": "auto"}),
        ("solver.memory", 50, {"solver.method": "active-set"}, {"solver.method": "explicit"}),
        ("solver.warm_start", True, {"solver.method": "barrier"}, {"solver.method": "gpad"}),
        ("hardware.coefficient_length", 18, {"solver.method": "explicit"}, {"solver.method": "admm"}),
        ("limits.y_penalty", 5, {"limits.y": [-float("inf"), float("inf")]}, {"limits.y": [-1, 1]}),
        ("controller.state_margin", 0.1, TRACKING, TRACKING | {"limits": {"x": [-1, 1]}}),
        ("plant.x0", 0.5, TRACKING, TRACKING | {"limits": {"x": [-1, 1]}}),
        ("scenario.seed", 3, {"scenario.noise": 0}, {"scenario.noise": 0.1}),
        ("controller.input_margin", 0.1, TRACKING, TRACKING | {"limits": {"u": [-1, 1]}}),
        (
            "controller.output_weight",
            3,
            TRACKING | {"controller.state_weight": 1, "controller.offset_weight": 9},
            TRACKING | {"controller.state_weight": 1},
        ),
    ],
)
def test_a_key_brings_a_warning_only_where_it_is_idle(key, value, idle, working):
    assert warned_keys(idle | {key: value}) == [key]
    assert warned_keys(working | {key: value}) == []


def test_an_entry_after_the_end_brings_a_warning_unless_the_run_was_cut_short():
    assert warned_keys({"scenario": LATE}) == ["scenario.reference[2].at"]
    assert warned_keys({"scenario": LATE | {"steps": 11}}) == []
    assert warned_keys({"scenario.steps": 1}, {"solver.method": "gpad"}) == []
    load = {"scenario.disturbance": [{"at": 9999, "input": 0.1}]}
    assert warned_keys(load) == ["scenario.disturbance[1].at"]


def test_a_discrete_model_that_is_read_as_continuous_brings_a_warning():
    savemat("model.mat", {"num": [1.0], "den": [1, 0.5], "Ts": 0.1})
    plant = {"plant": {"file": "model.mat", "continuous": True}}
    assert warned_keys(plant, {"solver.method": "gpad"}) == ["plant.file"]
    savemat("other.mat", {"num": [1.0], "den": [1, 0.5], "Ts": 0})
    assert warned_keys(plant, {"plant.file": "other.mat"}) == []


@pytest.mark.parametrize("backend", ["exact", "model"])
def test_a_warning_reaches_the_user_and_is_not_cached_with_the_design(backend, capsys):
    spec = api.with_overrides("siso", {"solver.method": "active-set"})
    api.save_spec(api.with_overrides(spec, {"scenario": LATE}), "late.toml")
    assert main(["simulate", "late.toml", "--backend", backend, "--out", "out"]) == 0
    (warning,) = json.loads(Path("out/summary.json").read_text())["warnings"]
    assert warning.startswith("late.toml: scenario.reference[2].at") and warning in capsys.readouterr().err
    assert api.simulate("late.toml", backend=backend).warnings == (warning,)
    assert not api.simulate(api.with_overrides(spec, {"scenario.steps": 5}), backend=backend).warnings
