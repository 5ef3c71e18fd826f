"""The published solvers in integers, against the listings in floating point."""

from functools import cache

import numpy as np
import pytest
from harness.runs import exact_samples
from hypothesis import given, settings
from hypothesis import strategies as st
from sections.floating import listing

from gpcforge.analysis.law import exact_law, quantised_law
from gpcforge.certificates.certificate import certify
from gpcforge.core.device import DeviceController
from gpcforge.core.golden import GoldenModel
from gpcforge.design.generate import generate
from gpcforge.errors import InputError
from gpcforge.reading import load_spec, with_overrides
from gpcforge.solvers.published.listings import one_sided
from gpcforge.solvers.published.words import WordFormat, sum_is_negative
from gpcforge.status import Status
from gpcforge_sim.loop.closed import closed_loop

METHODS = ("gpad", "fama", "admm")
PUBLISHED = {"solver.variant": "published", "sample_time": 1e-4}


def spec_of(method, changes=None, name="siso"):
    return with_overrides(load_spec(name), PUBLISHED | {"solver.method": method} | (changes or {}))


def run(spec):
    design = generate(spec)
    return list(closed_loop(spec, design.qp, DeviceController(GoldenModel(design), design.ports)))


@cache
def siso_samples():
    return exact_samples(load_spec("siso"))


@pytest.mark.parametrize(("method", "worst"), [("admm", 33), ("gpad", 26), ("fama", 40)])
def test_siso_takes_the_iterations_of_floating_point(method, worst):
    qp, samples = siso_samples()
    floating = np.array([listing(method)(one_sided(qp, theta)).iterations for theta, _ in samples])
    fixed = np.array([sample.iterations for sample in run(spec_of(method))])
    assert floating.max() == worst and abs(fixed.max() - worst) <= 2
    assert np.mean(np.abs(fixed - floating) <= 2) >= 0.9


@pytest.mark.parametrize("method", METHODS)
def test_an_iteration_takes_the_published_cycles_and_fewer_when_whitened(method):
    plain, whitened = (
        generate(spec_of(method, {"solver.precondition": kind})).datapath.engine
        for kind in ("auto", "cholesky")
    )
    assert plain.period <= 16 and plain.restore is None
    assert method == "admm" or (whitened.period <= 0.89 * plain.period and whitened.invert is None)


def test_the_users_settings_decide():
    usual, *others = (
        max(sample.iterations for sample in run(spec_of("admm", changes)))
        for changes in ({}, {"solver.rho": 5}, {"solver.thresholds": [0.1, 0.1]})
    )
    assert others[0] > usual > others[1]


def test_an_overflow_is_a_status():
    samples = run(spec_of("gpad", {"hardware.word_length": 16, "hardware.fraction_bits": 12}))
    assert {Status.OPTIMAL, Status.RANGE} <= {sample.status for sample in samples}
    assert all(sample.error[0] < 0.01 for sample in samples if sample.status == Status.OPTIMAL)


@pytest.mark.parametrize("method", METHODS)
def test_an_infeasible_sample_ends_capped_inside_the_input_limits(method):
    scenario = {"steps": 6, "disturbance": [{"at": 3, "output": -0.5}]}
    changes = {
        "scenario": scenario,
        "solver.max_iterations": 300,
        "sample_time": 1,
        "controller.prediction_horizon": 6,
    }
    samples = run(spec_of(method, changes, "siso-both"))
    assert [sample.status for sample in samples[2:4]] == [Status.OPTIMAL, Status.CAPPED]
    assert all(abs(sample.du[0]) <= 0.05 for sample in samples)


@pytest.mark.parametrize("method", METHODS)
def test_no_limits_take_one_iteration(method):
    samples = run(spec_of(method, {"limits": {}, "scenario.steps": 40}))
    assert {sample.iterations for sample in samples} == {1} and max(it.error[0] for it in samples) < 1e-3


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"solver.method": "auto"}, "solver.variant: auto has no"),
        ({"solver.warm_start": True}, "solver.warm_start: the published solvers start cold"),
        ({"hardware.word_length": 16}, "hardware.fraction_bits: the default of 16 leaves no room"),
        ({"solver.thresholds": [0.1]}, "solver.thresholds: .* is not a pair"),
        ({"solver.thresholds": [0.1, 0]}, "solver.thresholds"),
        ({"hardware.multipliers": 6}, "hardware.multipliers: the published solvers need 7"),
        (
            {"hardware.fraction_bits": 1, "solver.method": "fama"},
            "hardware.fraction_bits: the solver scales by",
        ),
    ],
)
def test_what_cannot_be_built_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        generate(spec_of("admm", changes))


def test_its_keys_do_nothing_for_the_tuned_variant():
    keys = {"solver.rho": 10, "solver.thresholds": [1, 1], "hardware.fraction_bits": 8}
    design, usual = generate(with_overrides(load_spec("siso"), keys)), generate(load_spec("siso"))
    assert design.identity == usual.identity and all(any(key in it for it in design.warnings) for key in keys)


@pytest.mark.parametrize("method", METHODS)
def test_a_certificate_has_the_bounds_beside_the_observed_counts(method):
    design = generate(spec_of(method, {"controller.control_horizon": 2, "controller.prediction_horizon": 6}))
    section, engine = certify(design, budget=0, draws=400).figures["published"], design.datapath.engine
    assert section["covers_this_core"] and section["observed"]["loops"] > 1
    if method == "admm":
        assert "no bound" in section["loops"]["gave_up"]
    else:
        loops, region = section["loops"], section["sampled"]
        assert section["observed"]["loops"] < loops["iterations"] < region["iterations"]
        assert loops["cycles"] == engine.overhead + loops["iterations"] * engine.period


@given(st.data(), st.integers(10, 34))
@settings(max_examples=100, derandomize=True, deadline=None)
def test_the_sign_of_a_sum_of_products_is_exact(data, width):
    word = st.integers(-(1 << width - 1), (1 << width - 1) - 1)
    pairs = data.draw(st.lists(st.tuples(word, word), min_size=1, max_size=8))
    total, (left, right) = sum(a * b for a, b in pairs), np.array(pairs).T[:, :, None]
    for margin in (-1, 0):
        negative = sum_is_negative(WordFormat(width, 1).product(left, right), margin - total)
        assert negative.tolist() == [margin < 0]


@pytest.mark.parametrize("precondition", ["none", "cholesky"])
@pytest.mark.parametrize("method", METHODS)
def test_the_margins_are_those_of_the_law_that_the_core_has(method, precondition):
    design = generate(spec_of(method, {"solver.precondition": precondition}))
    built, exact = quantised_law(design.qp, design.datapath).gain, exact_law(design.qp).gain
    assert 0 < np.abs(built - exact).max() < 0.01 * np.abs(exact).max()
