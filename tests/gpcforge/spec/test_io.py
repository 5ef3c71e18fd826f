"""``[io]``: what is refused, what is doubted, and what a simulation makes of it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpcforge
from gpcforge.design.generate import generate
from gpcforge.design.loop import loop_warnings, make_loop
from gpcforge.design.loop_timing import loop_timing
from gpcforge.spec.doubts import spec_warnings
from gpcforge.spec.io import timer_of


def example(**changes):
    changes = {key.replace("__", "."): value for key, value in changes.items()}
    return gpcforge.with_overrides(gpcforge.load_spec("standalone"), changes)


EXAMPLE = example()
SMALL = {"solver__method": "active-set", "controller__control_horizon": 1}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sample_time": 1.9e-6}, r"io\.pwm: .* 96 levels, and it needs 100; lengthen sample_time"),
        ({"io__pwm__frequency": 1e6}, r"io\.pwm: .* 51 levels.* lower io\.pwm\.frequency"),
        ({"io": {"pwm": {"span": [-2, 2]}}}, r"io\.adc: this key is missing"),
        ({"io": {"adc": {"span": [-1, 3]}}}, r"io\.pwm: this key is missing"),
        ({"io__adc__bits": 14}, r"io\.adc\.bits: an AD7476A has 12"),
        ({"io__adc__span": [1, 1]}, r"io\.adc\.span: .* not two different numbers"),
        ({"io__adc__span": [[0, 1], [0, 2]]}, r"io\.adc\.span: .* one for each of y1"),
        ({"io__pwm__span": [[0, 1], [0, 2]]}, r"io\.pwm\.span: the list has length 2"),
        ({"sample_time": 1e5}, r"sample_time: the loop's timer counts under 21990 s"),
        ({"io__setpoint": 4}, r"io\.setpoint: it lies outside ranges\.y"),
        ({"io__safe": 2.5}, r"io\.safe: .* outside ranges\.u"),
        ({"io__pwm__span": [1, 2]}, r"io\.safe: .* outside io\.pwm\.span"),
        ({"io__source": "model", "hardware__multipliers": 6}, r"hardware\.multipliers: .* write 7 or more"),
        ({"io__source": "dac"}, r"io\.source"),
        ({"controller__computation_delay": False}, r"controller\.computation_delay: .* 1 sample times"),
        (
            {"controller__computation_delay": False, "sample_time": 4e-6, "io__pwm__frequency": 5e5},
            r"controller\.computation_delay: .* 1 sample times",
        ),
    ],
)
def test_a_loop_that_cannot_work_is_refused_by_key(changes, message, tmp_path):
    with pytest.raises(gpcforge.InputError, match=message):
        gpcforge.simulate(example(**changes), backend="exact", out=tmp_path)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"io__pwm__span": [-1, 1]}, "io.pwm.span"),
        ({"limits__u": [0.5, 2]}, "io.safe"),
        ({"sample_time": 4.01e-6}, "sample_time"),
    ],
)
def test_a_loop_that_will_surprise_is_doubted(changes, key):
    assert not spec_warnings(example())
    assert any(text.startswith(f"{key}: ") for text in spec_warnings(example(**changes)))


def test_a_table_for_each_channel_is_a_list_of_spans():
    tables = [{"bits": 10, "span": [0, 1]}, {"bits": 10, "span": [5, -5]}]
    spec = gpcforge.with_overrides(
        gpcforge.load_spec("wood-berry"), {"io": {"source": "model", "adc": tables}}
    )
    assert (spec.io.adc.bits, spec.io.adc.span) == (10, ((0, 1), (5, -5)))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(2e-5, 1000))
def test_the_default_pulses_fill_the_sample(sample_time):
    timer = timer_of(EXAMPLE.model_copy(update={"sample_time": sample_time}))
    assert 0 <= 1 - timer.period / (50e6 * sample_time) + 1e-9 < 1e-3
    assert 1000 <= timer.carrier <= 5000


def test_a_slow_loop_needs_no_computation_delay():
    spec = example(sample_time=0.01, controller__computation_delay=False, **SMALL)
    design = generate(spec)
    loop = make_loop(design)
    assert (loop.timer.carrier, loop.due) == (2500, 2500) and not list(loop_warnings(design, loop))


def test_a_slow_solver_is_cut_off_before_the_duty_is_due():
    spec = example(sample_time=6e-6, solver__method="admm", controller__control_horizon=2)
    assert generate(spec).latency_bound <= loop_timing(spec).window < 300 - 100


def test_the_plant_on_the_chip_takes_its_multipliers_from_the_budget():
    assert generate(example(io__source="model", hardware__multipliers=11, **SMALL)).multipliers == 8
    with pytest.raises(gpcforge.InputError, match=r"needs 8.* takes 3 more"):
        generate(example(io__source="model", hardware__multipliers=10, **SMALL))


def test_a_simulation_has_both_resolutions(tmp_path):
    spec = example(io__adc__bits=6, io__pwm__frequency=500e3)
    trace = gpcforge.simulate(spec, backend="exact", out=tmp_path).trace
    codes, widths = (trace["y"] + 1) / 4 * 63, (trace["applied1"] + 2) / 4 * 100
    assert np.allclose(codes, codes.round()) and np.allclose(widths, widths.round())
    assert 0.01 < np.abs(trace["applied1"] - trace["u"].ravel()).max() <= 0.02

    y, applied = np.zeros(len(widths)), np.r_[0, 0, 0, trace["applied1"].ravel()]
    for k in range(2, len(y)):
        y[k] = 1.6375 * y[k - 1] - 0.6703 * y[k - 2] + 0.035 * applied[k + 1] + 0.0307 * applied[k]
    assert np.abs(trace["y"].ravel() - y).max() <= 2 / 63 + 1e-9


def test_a_simulation_refuses_a_setpoint_past_the_sensor_and_fails_on_a_trip(tmp_path):
    with pytest.raises(gpcforge.InputError, match=r"io.adc.span: y1 would rest at 2 .* such as \[-1, 2.14\]"):
        gpcforge.simulate(example(io__adc__span=[-1, 1.8], **SMALL), backend="model", out=tmp_path)
    spec = example(scenario__disturbance=[{"at": 50, "output": 9}], io__adc__span=[-20, 20], **SMALL)
    failures = gpcforge.simulate(spec, backend="model", out=tmp_path).failures
    assert any("io.bad_statuses: a board trips at sample 59, after 10" in text for text in failures)
