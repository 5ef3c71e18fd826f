"""What `simulate` and `sweep` say of a loop that runs away, nearly does, or leaves its ranges."""

import re
from types import SimpleNamespace

import numpy as np
import pytest

from gpcforge.analysis import analyse, instability, margin_warnings
from gpcforge.controllers import condense
from gpcforge.reading import parse_spec, spec_to_toml, with_overrides
from gpcforge_cli.commands.simulate import simulate
from gpcforge_cli.commands.sweep import sweep
from gpcforge_cli.main import main
from gpcforge_cli.results.excursions import Excursions
from gpcforge_cli.sweep.measure import measure, sweep_code

TANK = {
    "format": 1,
    "sample_time": 1,
    "plant": {"continuous": True, "num": [2], "den": [10, 1], "delay": 1, "u0": 40, "y0": 50},
    "controller": {"prediction_horizon": 10, "control_horizon": 2, "move_weight": 2},
    "limits": {"u": [0, 60], "du": [-2, 2]},
    "ranges": {"y": [0, 100], "u": [0, 100]},
    "solver": {"tolerance": 0.05},
    "scenario": {"steps": 80, "reference": [{"at": 5, "value": 70}]},
}
INVERSE = {"plant": {"num": [-1, 1.02], "den": [1, -2.05, 1.05], "u0": 40, "y0": 50}}
INVERSE |= {"scenario.steps": 400}
# The controller cancels a zero outside the circle, so the output holds its setpoint while the input grows.
HIDDEN = INVERSE | {"limits": {}}
TOO_WEAK = {"plant.den": [10, -1], "scenario.reference": [{"at": 5, "value": 95}]}


def tank(changes):
    return with_overrides(parse_spec(TANK, "tank.toml"), changes)


def warnings_of(changes):
    spec = tank(changes)
    loops = analyse(spec, qp := condense(spec))
    return (cause,) if (cause := instability(spec, qp, loops)) else margin_warnings(spec, loops[-1])


@pytest.mark.parametrize(
    ("changes", "backend", "cause"),
    [
        (INVERSE, "exact", "tuning"),
        (INVERSE, "model", "tuning"),
        (HIDDEN, "exact", "tuning"),
        (TOO_WEAK, "exact", "that the limits"),
    ],
)
def test_a_loop_that_runs_away_exits_1_with_its_cause(tmp_path, capsys, changes, backend, cause):
    spec, out = tmp_path / "a.toml", tmp_path / "out"
    spec.write_text(spec_to_toml(tank(changes | {"solver.method": "active-set"})))
    assert main(["simulate", str(spec), "--backend", backend, "--out", str(out)]) == 1
    said = capsys.readouterr().err
    assert re.search(f"error: .*ran away: [yu]1 reached .* likely cause is {cause}", said)
    assert ("unstable" in said) == (cause == "tuning")
    assert "ran away" in (out / "report.html").read_text(encoding="utf-8")


TIME = np.arange(200)


@pytest.mark.parametrize(
    ("y", "w", "away", "warning"),
    [
        (50 + 0.4 * TIME, 50, True, "y1 reaches 129.6"),
        (50 - 1.025**TIME, 50, True, "y1 reaches -86"),
        (50 + 1.04**TIME * np.sin(TIME / 3), 50, True, "y1 reaches"),
        (1e5 + 0 * TIME, 50, True, "y1 reaches 100000"),
        (300 - 250 * 0.97**TIME, 50, False, "y1 reaches 299"),
        (50 + 400 * 0.9**TIME, 50, True, "y1 reaches 450"),
        (50 + 200 * 0.9**TIME, 50, False, "y1 reaches 250"),
        (50 + 200 * (TIME > 195), 50, False, "y1 reaches 250"),
        (50 + 4 * TIME, 900, False, "the setpoint of y1 reaches 900"),
        (50 + 0 * TIME, -1, False, "the setpoint of y1 reaches -1"),
        (50 + 0.25 * TIME, 100, False, ""),
    ],
)
def test_leaving_the_range_is_told_from_running_away(y, w, away, warning):
    excursions = Excursions(tank({"scenario.steps": len(y)}))
    for k in TIME:
        excursions.add(SimpleNamespace(k=k, y=y[k : k + 1], u=np.zeros(1), w=np.array([w])))
    assert bool(excursions.runaway()) == away
    assert [f"ranges.y: {warning}" in text for text in excursions.warnings()] == [True] * bool(warning)


def test_a_setpoint_outside_the_range_is_a_warning(tmp_path):
    outcome = simulate(tank({"scenario.reference": [{"at": 5, "value": 120}]}), tmp_path, backend="exact")
    (warning,) = outcome.summary["warnings"]
    assert "ranges.y: the setpoint of y1 reaches 120" in warning and not outcome.failures


def test_poor_margins_are_a_warning():
    chain = {"kind": "ss", "continuous": True, "a": np.diag([1, 7, 1], 1), "b": np.eye(4)[:, 3:]}
    changes = {"plant": chain | {"c": np.eye(1, 4)}, "sample_time": 0.02, "limits": {}}
    changes |= {"controller": {"kind": "mpc", "prediction_horizon": 60, "control_horizon": 6}}
    changes |= {"controller.move_weight": 0.01, "ranges": {"y": [-1, 1], "u": [-5, 5]}}
    (warning,) = warnings_of(changes)
    assert "u1 has a phase margin of 2.7 degrees" in warning and "unstable" not in warning
    assert not warnings_of({})


def test_a_stable_loop_is_never_called_unstable():
    spec = tank({})
    edge = 2 * analyse(spec, condense(spec))[0].margins[0].gain_up
    (near,), (past,) = (
        warnings_of({"scenario.plant": TANK["plant"] | {"num": [edge * share]}}) for share in (0.99, 1.01)
    )
    assert "poor margins on scenario.plant" in near and "unstable" not in near and "unstable" in past

    short = {"plant": {"num": [0.1], "den": [1, -1.2]}, "controller.move_weight": 1}
    short |= {"controller.prediction_horizon": 1, "controller.control_horizon": 1}
    assert "unstable" in warnings_of(short)[0]
    lucky = " ".join(warnings_of(short | {"scenario.plant": {"num": [0.1], "den": [1, -0.5]}}))
    assert "unstable on its own model" in lucky


def test_an_unstable_point_is_never_pareto(tmp_path):
    outcome = sweep(tank({}), {"scenario.plant.num": [[2], [3], [6]]}, tmp_path, backend="exact", jobs=1)
    *stable, last = outcome.summary["points"]
    assert last["tracking_error"] < min(point["tracking_error"] for point in stable)
    assert not last["pareto"] and not last["stable"] and "unstable" in last["failure"]
    assert any(point["pareto"] for point in stable) and not any(point["warnings"] for point in stable)
    assert outcome.warnings == (f"point 3: {last['failure']}",) and outcome.report[-1].endswith("unstable")


def test_a_point_that_diverges_is_called_unstable_too():
    figures = measure(tank({"scenario.plant": {"num": [0.01], "den": [1, -2]}}), "exact", sweep_code())
    assert "diverged" in figures["failure"] and "unstable" in figures["failure"]
