"""A stand-alone loop's converters: end codes, the delay to the new duty, and the safe input."""

import json
from pathlib import Path

import numpy as np
import pytest
from scipy.signal import cont2discrete

import gpcforge
from gpcforge.plants import model_plant
from gpcforge.plants.states import starting_plant

pytestmark = pytest.mark.usefixtures("unsafe")
SMALL = {"hardware.multipliers": 12}


def changed(name, changes):
    return gpcforge.with_overrides(f"{name}.toml", SMALL | changes)


def test_an_end_code_is_range_and_trips_the_loop():
    gpcforge.build(changed("railed-adc", {}), sources_only=True, out="built")
    ran, simulated = gpcforge.run("built", "virtual"), gpcforge.simulate("built", backend="model")
    assert ran.summary["counters"]["tripped"] == ("statuses",) and "tripped" in ran.failures[0]
    assert ran.trace["status"].tolist() == ["optimal"] * 42 + ["range"] * 10
    assert simulated.trace["status"][:52].tolist() == ran.trace["status"].tolist()
    assert "io.adc.span: a board trips at sample 51" in simulated.failures[0]
    with gpcforge.golden_board("built") as port, gpcforge.Board("built", port) as board:
        with pytest.raises(gpcforge.InputError, match=r"io\.adc\.span: y1 would rest at 1\.2"):
            board._checked_setpoint("w", 1.2)


@pytest.mark.parametrize(
    "changes, message",
    [
        ({"io.adc.span": [0, 1]}, r"y1 would rest at 0 \(plant.y0\).* such as \[-0.05, 1\]"),
        ({"io.adc.span": [1, 0]}, r"such as \[1, -0.05\]"),
        ({"io.setpoint": 1}, r"rest at 1 \(io.setpoint\)"),
        ({"scenario.reference": [{"at": 5, "value": 1.2}]}, r"scenario.reference\[1\]"),
        ({"io.safe": None}, r"io.safe: this key is missing.* 50% duty"),
        ({"io.pwm.span": [-1, 2]}, r"io.pwm.span: .* as \[-1, 2\]"),
    ],
)
def test_a_board_build_refuses_unsafe_wiring(changes, message):
    with pytest.raises(gpcforge.InputError, match=message):
        gpcforge.build(changed("railed-adc", changes), sources_only=True, out="built")
    assert not Path("built").exists()


def test_a_sensor_that_stays_on_an_end_code_from_the_safe_rest_is_refused():
    slow = changed("default-safe", {"io.safe": 0, "limits.du": [-2e-3, 2e-3], "io.bad_statuses": 3})
    with pytest.raises(gpcforge.InputError, match=r"rest at 0 \(io.safe\).* such as \[-5, 100\]"):
        gpcforge.build(slow, sources_only=True)
    assert not gpcforge.build(
        gpcforge.with_overrides(slow, {"io.adc.span": [-5, 100]}), board="none"
    ).failures


def test_a_setpoint_outside_the_span_is_not_simulated_and_the_default_lies_inside():
    with pytest.raises(gpcforge.InputError, match="io.adc.span"):
        gpcforge.simulate(
            changed("railed-adc", {"scenario.reference": [{"at": 5, "value": 1.2}]}), backend="exact"
        )
    spec = changed("railed-adc", {"scenario": None, "limits.y": None})
    assert not gpcforge.simulate(spec, backend="exact").failures


def test_a_build_prints_the_safe_duty_and_its_figures_hold_the_converters():
    built = gpcforge.build(
        changed("default-safe", {"io.safe": 0, "solver.method": "active-set"}), sources_only=True
    )
    assert "u1 = 0 at 0% duty" in str(built)
    assert (
        'trip_0__io" -name io_standard "3.3 V SCHMITT TRIGGER"'
        in (built.folder / "project/top.qsf").read_text()
    )
    certificate = gpcforge.certify(built.folder, backend="model").summary
    assert certificate["period_cycles"] == 126 + certificate["cycles"]
    assert certificate["highest_sample_rate"] == 50e6 / certificate["period_cycles"]
    assert gpcforge.simulate(built.folder, backend="model").summary["deadline"] == 500 - 126


def test_the_delay_to_the_new_duty_is_in_the_margins_the_simulation_and_the_virtual_board():
    with pytest.raises(gpcforge.DesignError, match="1.151.*PWM's delay.*computation_delay = true"):
        gpcforge.build(changed("pwm-delay", {}), sources_only=True, out="built")
    gpcforge.build(changed("pwm-delay", {}), sources_only=True, out="built", force=True)
    assert json.loads(Path("built/manifest.json").read_text())["io"]["delay_cycles"] == 2500
    ran, simulated = gpcforge.run("built", "virtual"), gpcforge.simulate("built", backend="model")
    assert ran.trace["u"].tolist() == simulated.trace["u"].tolist()
    assert np.ptp(ran.trace["u"][-50:]) > 1 and all("unstable" in it.failures[0] for it in (ran, simulated))


@pytest.mark.parametrize("dead", [0, 2])
@pytest.mark.parametrize("named", [False, True])
def test_a_late_input_acts_as_it_does_in_a_finer_simulation(dead, named):
    a, b, c = np.array([[0, 1], [-4, -0.6]]), np.array([[0, 1], [3, 0]]), np.eye(1, 2)
    plant = {"kind": "ss", "continuous": True, "a": a, "b": b, "c": c, "measured": 1, "delay": dead * 0.5}
    keys = {"controller": {"prediction_horizon": 8, "control_horizon": 1}, "solver": {"tolerance": 1}}
    spec = gpcforge.make_spec(plant=plant, sample_time=0.5, ranges=dict.fromkeys("yud", [-1, 1]), **keys)
    late, x = starting_plant(spec, 0.25, named=named)
    fine_a, fine_b, *_ = cont2discrete((a, b, c, 0), 0.125)
    given, fine = np.random.default_rng(0).normal(size=(12, 2)), np.zeros(2)
    held = np.pad(given.repeat(4, axis=0), ((4 * dead + 1, 0), (0, 0)))
    for k, (u, d) in enumerate(given):
        x = late.advance(x, np.array([u]), np.array([d]))
        for step in range(4 * k, 4 * k + 4):
            fine = fine_a @ fine + fine_b @ [held[step, 0], held[step + 1, 1]]
        assert late.c @ x == pytest.approx(c @ fine, abs=1e-9)


def test_a_discrete_plant_gets_the_mean_of_the_old_input_and_the_new():
    plant = model_plant(
        gpcforge.with_overrides("railed-adc.toml", {"io": None, "controller.computation_delay": False}), 0.25
    )
    first = plant.b @ [1.0]
    assert [*plant.c @ first, *plant.c @ plant.a @ first] == pytest.approx([0.15, 0.9 * 0.15 + 0.05])
