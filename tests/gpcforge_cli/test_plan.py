"""``gpcforge plan`` as its user meets it, and a controller that tracks the result."""

import json
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from gpcforge.files import staged_output
from gpcforge.spec import scenario_signals
from gpcforge.spec.trajectory import MAX_SETPOINTS
from gpcforge_cli import api
from gpcforge_cli.main import main

LAG = {"continuous": True, "num": [1], "den": [1, 1]}
LINEAR = {"duration": 2, "plant": LAG, "cost": {"target": 1, "input_weight": 0.1}}
PYTHON = {
    "initial_state": [1],
    "dynamics": lambda t, x, u: u - x,
    "running_cost": lambda t, x, u: x @ x + u @ u,
}


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def tracker(trajectory, **scenario):
    return api.make_spec(
        sample_time=0.1,
        plant={"continuous": True, "num": [1.5], "den": [3, 4, 1, 0]},
        controller={"prediction_horizon": 15, "control_horizon": 3, "move_weight": 1e-3, "preview": True},
        limits={"u": [-20, 20]},
        ranges={"y": [-15, 15], "u": [-20, 20]},
        solver={"tolerance": 0.02, "method": "active-set"},
        scenario={"trajectory": trajectory, **scenario},
    )


def test_a_generated_controller_tracks_the_planned_motor():
    assert main(["plan", "motor", "--out", "plan"]) == 0
    summary = json.loads(Path("plan/summary.json").read_text())
    assert summary["cost"] == summary["history"][-1] == pytest.approx(982.29, rel=1e-3)
    assert Path("plan/plot.png").read_bytes().startswith(b"\x89PNG")
    planned = np.genfromtxt("plan/trajectory.csv", delimiter=",", names=True)
    api.save_spec(tracker("plan/trajectory.csv"), "tracker.toml")
    Path("plan/trajectory.csv").unlink()
    result = api.simulate("tracker.toml", backend="model")
    assert not result.failures and result.trace["w"][:, 0] == pytest.approx(planned["y1"][::3])
    assert np.abs(result.trace["y"] - result.trace["w"]).max() < 0.1


def test_a_spreadsheets_trajectory_is_resampled_and_its_last_value_holds():
    Path("ramp.csv").write_text("Ramp\r\nTime (s);Y\r\n0;0\r\n0,25;0,5\r\n0,3;0,5\r\n0,3;2\r\n", "utf-16")
    spec = tracker("ramp.csv", steps=6)
    assert scenario_signals(spec).reference[:, 0] == pytest.approx([0, 0.2, 0.4, 2, 2, 2])
    Path("other.csv").write_text("t,y1,w1\n0,5,7\n")
    assert api.with_overrides(spec, {"scenario.trajectory": "other.csv"}).scenario.setpoints == ((7,),)


@pytest.mark.parametrize(
    "text",
    [
        "Time (min),y\n0,0\n0.005,3\n",
        "t,y1,Setpoint\nms,V,V\n0,9,0\n300,9,3\nTotal,18,3\n",
        "time,w\n23:59:59.9,0\n00:00:00.2,3\n",
    ],
)
def test_a_trajectorys_times_and_setpoints_may_come_in_any_form(text):
    Path("ramp.csv").write_text(text)
    assert tracker("ramp.csv").scenario.setpoints[0] == pytest.approx([0, 1, 2, 3])


def test_a_target_that_nothing_weighs_brings_a_warning():
    plant = {"kind": "ss", "continuous": True, "a": [[-1]], "b": [[1]], "c": [[1]]}
    cost = {"target": 1, "output_weight": 0, "input_weight": 1, "state_target": 2, "terminal_state_weight": 1}
    result = api.plan({"duration": 2, "plant": plant, "cost": cost})
    (warning,) = result.warnings
    assert "cost.target: no output has a weight" in warning and result.summary["warnings"] == [warning]


def test_the_longest_trajectory_survives_saving():
    Path("long.csv").write_text(f"t,y1\n0,-1e-5\n{(MAX_SETPOINTS - 1) / 10},-1e-4\n")
    api.save_spec(spec := tracker("long.csv"), "long.toml")
    assert spec.scenario.steps == MAX_SETPOINTS and api.load_spec("long.toml").scenario == spec.scenario


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (None, {}, "scenario.trajectory: .*file.csv"),
        ("t,angle\n0,1\n", {}, "no column y1"),
        ("t,y1\n0,1\n1,oops\n", {}, "line 3: y1 is 'oops'"),
        ("t,y1\n1,1\n0,2\n", {}, "t falls from 1 to 0"),
        ("t,y1\n1700000000,1\n", {}, "count t in seconds from 0"),
        ("t,y1\n0,1\n", {"reference": [{"at": 0, "value": 1}]}, "scenario.reference: .*keep one"),
    ],
)
def test_a_bad_trajectory_is_refused(text, keys, message):
    if text:
        Path("file.csv").write_text(text)
    with pytest.raises(api.InputError, match=message):
        tracker("file.csv", **keys)


def test_an_object_is_planned_to_the_riccati_optimum():
    result = api.plan({"duration": 5, "intervals": 25}, plant=SimpleNamespace(**PYTHON))
    assert result.summary["cost"] == pytest.approx(math.sqrt(2) - 1, rel=1e-3) and not result.warnings
    assert result.trace["u"] == pytest.approx((1 - math.sqrt(2)) * result.trace["y"], abs=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"duraton": 1}, "did you mean 'duration'"),
        ({"search": {"line_search": "fast"}}, "search.line_search: .*'quick'"),
        ({"plant": None, "cost": None}, "there is no plant"),
        ({"cost": None}, "cost: this table is missing"),
        ({"script": "plant.py"}, "keep one plant"),
        ({"plant": LAG | {"num": [1, 1], "delay": 1}}, "feedthrough"),
        ({"plant": {"num": [1], "den": [1, -0.5]}}, "the plant is discrete"),
        ({"decision": {"kind": "samples"}}, "sample_time: this key is missing"),
        ({"decision": {"kind": "samples"}, "sample_time": 0.3}, "duration: .*2.1"),
        ({"decision": {"kind": "unipolar", "limits": [-1, 1]}, "sample_time": 1}, r"stay in \[0, 1\]"),
        ({"decision": {"start": 3, "limits": [0, 1]}}, "decision.start: 3 lies outside"),
        ({"decision": {"start": [1, 2]}}, "decision.start: the list has length 2"),
        (
            {"intervals": 50_000, "plant": LAG | {"delay": np.arange(25).reshape(5, 5) / 70}},
            "intervals: the plan is too large",
        ),
        ({"initial_state": [1]}, 'initial_state: this needs a plant of kind = "ss"'),
    ],
)
def test_bad_keys_are_refused(keys, message):
    with pytest.raises(api.InputError, match=message):
        api.plan(LINEAR | keys)


@pytest.mark.parametrize(
    ("members", "error", "message"),
    [
        ({"dynamics": None}, api.InputError, "dynamics is missing"),
        ({"running_cost": None}, api.InputError, "there is no cost"),
        ({"initial_state": "one"}, api.InputError, "initial_state is 'one'"),
        ({"dynamics": lambda t, x, u: [1, 2]}, api.InputError, r"dynamics returned \[1, 2\]"),
        ({"running_cost": lambda t, x, u: None}, api.InputError, "running_cost returned None"),
        ({"jacobians": lambda t, x, u: (1, 1)}, api.InputError, r"jacobians gives 1 for the slope of x\[0\]"),
        ({"measurement_times": [1]}, api.InputError, "go together"),
        ({"terminal_cost": lambda x: x[3]}, api.DesignError, "terminal_cost raised IndexError"),
        ({"dynamics": lambda t, x, u: 9 * x**2}, api.DesignError, "diverged.* at t = "),
        ({"dynamics": lambda t, x, u: math.exp(9 * x[0])}, api.DesignError, "diverged"),
        ({"dynamics": lambda t, x, u: -35 * x}, api.DesignError, "diverged.*Raise intervals"),
        ({"running_cost": lambda t, x, u: u}, api.DesignError, "falls without end"),
    ],
)
def test_a_faulty_plant_gets_a_clear_error(members, error, message):
    spec = {"duration": 1, "intervals": 10, "decision": {"kind": "parameters"}}
    with pytest.raises(error, match=message):
        api.plan(spec, plant=SimpleNamespace(**PYTHON | members))


def test_a_failing_script_names_its_line_and_leaves_earlier_results(capsys):
    Path("bad.py").write_text("initial_state = [0]\nterminal_cost = sum\ndef dynamics(t, x, u):\n    1 / 0\n")
    Path("bad.toml").write_text('format = 1\nkind = "plan"\nduration = 1\nscript = "bad.py"\n')
    with staged_output(Path("out")) as staging:
        (staging / "summary.json").write_text("earlier")
    assert main(["plan", "bad.toml", "--out", "out", "--run-script"]) == 1
    assert "bad.toml: script: dynamics raised ZeroDivisionError at line 4" in capsys.readouterr().err
    assert [file.read_text() for file in Path("out").glob("[!.]*")] == ["earlier"]


@pytest.mark.parametrize("words", [["plan", "siso"], ["plan", "observer"], ["simulate", "motor"]])
def test_each_kind_goes_to_its_own_command(words, capsys):
    assert main(words) == 2 and ".toml: kind: " in capsys.readouterr().err
