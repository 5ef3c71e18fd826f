import tracemalloc
from dataclasses import replace

import control
import numpy as np
import pytest

from gpcforge.analysis import analyse, instability
from gpcforge.analysis.law import exact_law
from gpcforge.analysis.loop import close_loop
from gpcforge.analysis.poles import all_poles
from gpcforge.controllers import condense
from gpcforge.design.generate import generate
from gpcforge.plants import model_plant, step_responses
from gpcforge.qp.whiten import whiten
from gpcforge.reading import load_spec, with_overrides
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.loop.controllers import ExactController

SISO = load_spec("siso")
UNSTABLE_PLANT = {"plant.num": [0.1], "plant.den": [1, -1.1], "controller.noise_filter": [1, -0.7]}


def analysed(spec):
    return analyse(spec, condense(spec))


def scaled(factor):
    plant = {"num": [factor * value for value in SISO.plant.num], "den": SISO.plant.den}
    return with_overrides(SISO, {"scenario.plant": plant})


def growth(spec, *, channel=0, gain=1.0, delay=0, steps=1500):
    """How much a disturbed loop's moves grow from the second quarter of a run to the last."""
    qp, plant = condense(spec), model_plant(spec)
    law, x, state = whiten(qp).free_moves, np.zeros(len(plant.b)), np.zeros(qp.recursion.states)
    u = np.zeros((delay + steps + 1, spec.inputs))
    for k in range(delay + 1, len(u)):
        theta = np.r_[state, plant.c @ x + (k == delay + 1), np.zeros(spec.outputs)]
        u[k] = u[k - 1] + law @ theta
        applied = u[k].copy()
        applied[channel] = gain * u[k - delay, channel]
        x, state = plant.a @ x + plant.b @ applied, qp.recursion.advance(theta, law @ theta)
    _, early, _, late = (np.abs(part).max() for part in np.array_split(np.diff(u, axis=0), 4))
    return late / max(early, 1e-9)


@pytest.mark.parametrize("overrides", [{}, {"controller.noise_filter": [1, -0.8]}])
def test_margins_and_poles_equal_those_of_python_control(overrides):
    spec = with_overrides(SISO, {"controller.preview": False, **overrides})
    qp = condense(spec)
    n, law, update = qp.recursion.states, whiten(qp).free_moves, qp.recursion.update.toarray()
    closed = update[:, :-1] + update[:, -1:] @ law
    kept = np.setdiff1d(np.arange(n), qp.recursion.last_input)
    moves = control.ss(closed[kept][:, kept], closed[kept, n : n + 1], law[:, kept], law[:, n : n + 1], 1)
    gain = -control.tf(moves) * control.tf([1, 0], [1, -1], 1) * control.tf(spec.plant.num, spec.plant.den, 1)
    frequency = np.linspace(0.01, 3.14, 1500)
    up, phase, _, _, crossover, _ = control.stability_margins(control.frd(gain, frequency, smooth=True))

    (loop,) = analysed(spec)
    (margins,) = loop.margins
    assert (margins.gain_up, margins.phase_degrees) == pytest.approx((up, phase), rel=1e-3)
    assert margins.delay_samples == pytest.approx(np.radians(phase) / crossover, rel=1e-3)
    poles = control.feedback(gain).poles()
    assert np.sort_complex(loop.poles) == pytest.approx(np.sort_complex(poles[abs(poles) > 1e-3]), abs=1e-6)


@pytest.mark.parametrize(
    ("name", "overrides", "channel"), [("siso", {}, 0), ("siso", UNSTABLE_PLANT, 0), ("wood-berry", {}, 1)]
)
def test_a_simulated_loop_loses_stability_at_its_margins(name, overrides, channel):
    spec = with_overrides(load_spec(name), overrides)
    margins = analysed(spec)[0].margins[channel]
    assert growth(spec, channel=channel, gain=0.97 * margins.gain_up) < 1
    assert growth(spec, channel=channel, gain=1.03 * margins.gain_up) > 1
    assert growth(spec, channel=channel, delay=int(margins.delay_samples)) < 1
    assert growth(spec, channel=channel, delay=int(margins.delay_samples) + 1) > 1


def test_an_unstable_plant_needs_a_least_gain():
    spec = with_overrides(SISO, UNSTABLE_PLANT)
    least = analysed(spec)[0].margins[0].gain_down
    assert growth(spec, gain=1.05 * least) < 1 < growth(spec, gain=0.95 * least)


def test_a_spare_input_adds_no_pole_at_one():
    plant = {"num": [[[0.1], [0.2]]], "den": [[[1, -0.9], [1, -0.8]]]}
    (loop,) = analysed(with_overrides(SISO, {"plant": plant}))
    assert loop.stable and loop.radius < 0.99


@pytest.mark.parametrize("factor", [1.1, -1, 4000])
def test_sparse_methods_find_the_slowest_pole(factor):
    spec = with_overrides(SISO, {"controller.kind": "dmc", "controller.model_horizon": 320})
    slow = {"num": [0.02], "den": [1, -0.98]}
    spec = with_overrides(spec, {"plant": slow, "scenario.plant": {**slow, "num": [0.02 * factor]}})
    plant = model_plant(spec)
    expected = abs(all_poles(close_loop(replace(plant, b=factor * plant.b), exact_law(condense(spec))))[0])
    loop = analysed(spec)[-1]
    assert not loop.all_poles
    assert (loop.stable, loop.radius) == (factor == 1.1, pytest.approx(expected, abs=1e-6))


def test_a_long_measured_response_has_the_margins_of_its_transfer_function():
    dmc = with_overrides(SISO, {"controller.kind": "dmc", "controller.model_horizon": 200})
    plant = {"kind": "step", "response": step_responses(dmc, 8000)}
    long = with_overrides(dmc, {"plant": plant, "controller.model_horizon": 8000})
    qp = condense(long)
    tracemalloc.start()
    (loop,) = analyse(long, qp)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert vars(loop.margins[0]) == pytest.approx(vars(analysed(dmc)[0].margins[0]), rel=1e-3)


def test_an_unstable_loop_is_blamed_on_tuning_or_mismatch():
    up = analysed(SISO)[0].margins[0].gain_up
    inverse = with_overrides(SISO, {"plant.num": [-1, 1.02], "plant.den": [1, -1.6, 0.64]})
    for spec, cause in ((inverse, "tuning"), (scaled(1.01 * up), "mismatch")):
        assert f"cause is {cause}" in instability(spec, condense(spec), analysed(spec))
    assert not instability(scaled(0.5 * up), condense(SISO), analysed(scaled(0.5 * up)))


def test_the_quantised_loop_comes_from_the_integers():
    design = generate(SISO)
    path = design.datapath
    exact, quantised = analyse(SISO, design.qp, design)
    assert 0 < abs(quantised.radius - exact.radius) < 1e-6
    assert vars(quantised.margins[0]) == pytest.approx(vars(exact.margins[0]), rel=1e-6)

    broken = replace(path, predictor=replace(path.predictor, offsets=path.predictor.offsets * 2))
    loops = analyse(SISO, design.qp, replace(design, datapath=broken))
    assert "cause is quantisation" in instability(SISO, design.qp, loops)


def test_the_noise_gain_is_what_white_noise_does_to_each_input():
    spec = with_overrides(
        load_spec("wood-berry"), {"limits": {}, "scenario": {"steps": 6000, "noise": [0, 1e-3]}}
    )
    trace = list(closed_loop(spec, qp := condense(spec), ExactController(qp)))
    response = analysed(spec)[0].response
    for name, moves in (("u", False), ("du", True)):
        measured = np.std([getattr(sample, name) for sample in trace], axis=0) / 1e-3
        assert measured == pytest.approx(response.noise_gain(moves=moves)[:, 1], rel=0.06)
