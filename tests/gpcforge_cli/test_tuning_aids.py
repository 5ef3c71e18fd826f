"""Names and units, step responses, the frequency response, and a sweep's overlay."""

import control
import numpy as np
import pytest

import gpcforge
from gpcforge.analysis.steps import step_responses
from gpcforge.controllers import condense
from gpcforge.design.generate import generate
from gpcforge.textfiles import open_table
from gpcforge_cli.sweep.plot import sweep_figure
from gpcforge_sim.loop.replay import recording_columns

LABELS = {"signals": {"y": [{"name": "Tank level", "unit": "cm"}], "u": [{"name": "valve <1>", "unit": "%"}]}}
NONE = np.zeros(0, dtype=int)


def steps(w, y, upsets=NONE, preview=0):
    return step_responses(np.array(w), np.array(y), start=0, upsets=upsets, preview=preview, sample_time=0.01)


@pytest.mark.parametrize("size", [2, -0.5])
def test_a_second_order_step_agrees_with_python_control(size):
    t = np.arange(2000) * 0.01
    y = control.step_response(control.tf(1, [1, 0.8, 1]), t).outputs
    wanted = control.step_info(y, T=t, yfinal=1)
    (step,) = steps(np.full(len(t), size), size * y)
    assert step.rise_time == pytest.approx(wanted["RiseTime"], abs=0.01)
    assert step.settling_time == pytest.approx(wanted["SettlingTime"], abs=0.01)
    assert 100 * step.overshoot == pytest.approx(wanted["Overshoot"])


def test_a_step_ends_at_an_upset_and_a_ramp_has_none():
    w, y = [0] * 5 + [1] * 15, [0] * 6 + [0.5] + [1] * 8 + [3] * 5
    assert (steps(w, y)[0].overshoot, steps(w, y)[0].settling_time) == (2, None)
    (step,) = steps(w, y, upsets=np.array([15]))
    assert (step.at, step.overshoot, step.settling_time) == (5, 0, pytest.approx(0.02))
    assert steps(np.minimum(np.arange(20), 10), np.arange(20)) == []
    assert steps(w, [0.5] * 20)[0].rise_time is None


def test_with_preview_the_rise_starts_before_the_step():
    (step,) = steps([0] * 10 + [1] * 10, np.clip((np.arange(20) - 5) / 10, 0, 1), preview=6)
    assert (step.rise_time, step.settling_time) == pytest.approx((0.08, 0.05))


def test_the_report_has_the_labels_and_the_figures(tmp_path):
    result = gpcforge.simulate(gpcforge.with_overrides("siso", LABELS), backend="exact", out=tmp_path)
    page, summary = (tmp_path / "report.html").read_text(encoding="utf-8"), result.summary
    assert "Tank level (cm)" in page and "valve &lt;1&gt; (%)" in page and page.count("<img") == 2
    assert (tmp_path / "trace.csv").read_text().startswith("k,t,w1,y1,u1,du1")
    assert summary["move_effort"][0]["travel"] == pytest.approx(np.abs(result.trace["du"]).sum())
    assert [step["at"] for step in summary["step_responses"]] == [
        *np.flatnonzero(np.diff(result.trace["w"][:, 0], prepend=0))
    ]
    # Where the gain is 1, the phase shows the margin.
    (gain,), (phase,) = (summary["frequency_response"][key] for key in ("gain", "phase_degrees"))
    at_crossover = np.interp(0, -np.log(gain), phase)
    assert 180 + at_crossover == pytest.approx(summary["loops"][-1]["margins"][0]["phase_degrees"], abs=0.5)


def test_a_recording_may_use_the_names(tmp_path):
    spec = gpcforge.with_overrides("siso", LABELS)
    (tmp_path / "log.csv").write_text("Tank level setpoint,valve,TANK_LEVEL (cm)\n1,2,3\n")
    with open_table(tmp_path / "log.csv", *recording_columns(spec, condense(spec).signals)) as table:
        assert [list(row) for row in table.rows] == [[3, 1]]


def test_labels_change_no_hardware_and_reach_the_manifest(tmp_path):
    plain, named = gpcforge.load_spec("siso"), gpcforge.with_overrides("siso", LABELS)
    assert generate(named).identity == generate(plain).identity
    gpcforge.build(named, board="none", out=tmp_path)
    assert '"name": "Tank level"' in (tmp_path / "manifest.json").read_text()


@pytest.mark.parametrize(
    ("signals", "message"),
    [
        ({"y": [{"name": "a"}, {"name": "b"}]}, "signals.y: the list has length 2"),
        ({"d": [{"name": "a"}]}, "signals.d: the list has length 1, but the plant has 0"),
        ({"y": ["level"]}, r"signals.y\[1\]: write a list with a table"),
        ({"y": [{"name": "flow"}], "u": [{"name": "Flow"}]}, r"signals.u\[1\].name: another signal"),
        ({"y": [{"name": "w1"}]}, r"signals.y\[1\].name: a recording uses this name"),
        ({"y": [{"units": "cm"}]}, "did you mean 'unit'"),
    ],
)
def test_a_wrong_label_gets_one_message(signals, message):
    with pytest.raises(gpcforge.InputError, match=message):
        gpcforge.with_overrides("siso", {"signals": signals})


@pytest.mark.parametrize(
    ("cycles", "trade_offs"), [(0, ["point"]), (15, ["worst cycles"] + ["predicted LUT4s"] * 2)]
)
def test_a_sweep_overlays_its_responses_and_draws_no_panel_of_zeros(cycles, trade_offs):
    point = {"worst_cycles": cycles, "luts": 100 * cycles, "failure": None, "pareto": False, "key": 1}
    rows = [point | {"point": n, "tracking_error": n, "stable": n < 3} for n in (1, 2, 3)]
    responses = {n: {"t": [0, 1], "w": [[1, 1]], "y": [[0, n if n < 3 else 1e6]]} for n in (1, 2, 3)}
    overlay, *others, _ = sweep_figure(rows, responses, ["key"], ["level"]).axes
    assert [line.get_label() for line in overlay.lines] == ["setpoint", "1", "2", "3"]
    assert overlay.get_ylim()[1] < 3
    assert [panel.get_xlabel() for panel in others] == trade_offs


def test_a_verdict_says_what_was_missed(tmp_path):
    hurried = gpcforge.with_overrides("siso", {"sample_time": 2e-7, "solver.method": "auto"})
    result = gpcforge.simulate(hurried, backend="model", out=tmp_path)
    assert {tuple(entry["misses"]) for entry in result.summary["facts"]["compared"]} == {("sample time",)}
    assert "; misses the sample time" in (tmp_path / "report.html").read_text(encoding="utf-8")
