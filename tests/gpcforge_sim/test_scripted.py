"""True plants written in Python, and the drives that use them."""

import numpy as np
import pytest
from testbed.audits import audit_loops, audit_region

from gpcforge.core.golden import GoldenModel
from gpcforge.design.generate import generate
from gpcforge.errors import GpcforgeError
from gpcforge.reading import load_spec, with_overrides
from gpcforge_cli import api
from gpcforge_sim.virtual import golden_board

TANK = """
class plant:
    def __init__(self, spec):
        self.level = 0.0
    def measure(self):
        return self.level
    def advance(self, u):
        self.level += 0.1 * (u[0] - self.level**3)
"""
FIRST_ORDER = {"plant.num": [0.1], "plant.den": [1, -0.8], "scenario.reference": [{"at": 0, "value": 1.2}]}


def scripted(folder, code):
    api.save_spec(with_overrides(load_spec("siso"), FIRST_ORDER), folder / "tank.toml")
    (folder / "tank.py").write_text(code)
    spec = with_overrides(load_spec(folder / "tank.toml"), {"scenario.script": "tank.py"})
    return api.simulate(spec, backend="exact", out=folder / "out", run_script=True)


def rise_time(time, signal):
    rising = slice(np.argmax(signal > 1.9) + 1)
    low, high = np.interp([1.1, 1.9], np.maximum.accumulate(signal[rising]), time[rising])
    return high - low


def test_a_script_and_an_object_give_the_same_nonlinear_loop(tmp_path):
    trace = scripted(tmp_path, TANK).trace
    assert trace["u"][-1] == pytest.approx(1.2**3, abs=1e-3)
    exec(TANK, names := {})
    again = api.simulate(
        tmp_path / "tank.toml", backend="exact", out=tmp_path / "b", plant=names["plant"](None)
    )
    assert np.array_equal(again.trace["u"], trace["u"])


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("def plant(:", "is not Python"),
        ("level = 0", "defines no plant"),
        ("def plant(spec): return 3", "needs the methods"),
        (TANK.replace("0.1 *", "1 / 0 *"), "advance(u) raised ZeroDivisionError at line 8"),
        (TANK.replace("return self.level", "return [1, 2]"), "must give 1 finite numbers"),
        (TANK.replace("return self.level", "return float('nan')"), "must give 1 finite numbers"),
        (TANK + "    def signals(self): return {'u1': 0}", "a word that the trace does not use"),
        (TANK + "    def setpoint(self, w): return w", "remove controller.preview"),
    ],
)
def test_a_faulty_script_gets_one_message(tmp_path, code, message):
    with pytest.raises(GpcforgeError, match="tank.toml: scenario.script: ") as fault:
        scripted(tmp_path, code)
    assert message in str(fault.value)


@pytest.mark.slow
def test_the_motor_keeps_its_voltage_and_reaches_its_speeds_on_rtl(tmp_path):
    result = api.simulate("pmsm", out=tmp_path)
    trace = result.trace
    angles = np.pi / 6 + np.pi / 3 * np.arange(6)
    reach = (trace["u"] @ [np.cos(angles), np.sin(angles)]).max() / (13.856 * np.cos(np.pi / 6))
    assert not result.failures and result.summary["worst_cycles"] <= 150
    assert 0.999 < reach <= 1
    assert 0.8 < trace["current"].max() < 1
    assert trace["speed"][[140, -1]] == pytest.approx([300, -200], rel=0.03)
    assert np.array_equal(trace["d1"], trace["speed"])


def test_the_governor_speeds_the_converter_up_within_its_current_on_rtl(tmp_path):
    result = api.simulate("buck", out=tmp_path)
    trace = result.trace
    assert not result.failures and result.summary["worst_cycles"] <= 100
    assert rise_time(trace["t"], trace["voltage_alone"]) == pytest.approx(0.735e-3, rel=0.05)
    assert rise_time(trace["t"], trace["voltage"]) < 0.30e-3
    assert 9 < np.abs(trace["current"]).max() < 10


def test_tracking_keeps_its_tolerance_in_fixed_point(tmp_path):
    result = api.simulate(
        with_overrides(load_spec("tracking"), {"solver.method": "active-set"}), backend="model", out=tmp_path
    )
    assert not result.failures and result.summary["worst_iterations"] > 0


def test_statuses_are_true_with_a_filter_and_a_measured_disturbance():
    design = generate(load_spec("pmsm"))
    loops = audit_loops(design, GoldenModel(design), loops=10, steps=100, seed=3)
    region = audit_region(design, GoldenModel(design), histories=30, steps=10, seed=3)
    assert (loops.untrue, loops.broken_limits, region.untrue, region.broken_limits) == (0, 0, 0, 0)
    assert loops.feasible_optimal >= 0.999 * loops.feasible > 0


def test_a_recording_with_a_measured_disturbance_replays_on_a_board(tmp_path):
    spec = with_overrides(load_spec("pmsm"), {"scenario.steps": 40})
    simulated = api.simulate(spec, backend="model", out=tmp_path / "s")
    build = api.build(spec, sources_only=True, out=tmp_path / "b").folder
    with golden_board(build) as port:
        scripted = api.stream(build, port, out=tmp_path / "r")
        replayed = api.stream(build, port, data=tmp_path / "s/trace.csv", out=tmp_path / "p")
    assert simulated.trace["d1"].max() > 100
    for result in scripted, replayed:
        assert all(np.array_equal(result.trace[name], simulated.trace[name]) for name in ("u", "d1"))
