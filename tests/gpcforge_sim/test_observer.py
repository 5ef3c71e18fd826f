"""The observer against the true converters, its integers against floating point, and its RTL against both."""

import random
from itertools import islice, product

import numpy as np
import pytest
from scipy.linalg import expm
from testbed.converters import STEP_ENDS, TOPOLOGIES, published_converter

from gpcforge.observer.converter import averaged
from gpcforge.observer.design import FULL_DUTY, DeviceObserver
from gpcforge.observer.floating import FloatObserver
from gpcforge.observer.quantise import design_observer
from gpcforge.status import Status
from gpcforge_sim.backends.bench import Stress
from gpcforge_sim.backends.choose import open_device
from gpcforge_sim.converters.cascade import cascade

six = pytest.mark.parametrize("topology, synchronous", list(product(TOPOLOGIES, (True, False))))


def changed(spec, table, **keys):
    return spec.model_copy(update={table: getattr(spec, table).model_copy(update=keys)})


def golden(design):
    return DeviceObserver(design.golden_model(), design.ports)


@six
@pytest.mark.parametrize("duty, load", [(0.3, 2.0), (1.0, 40.0), (0.0, 1e-4)])
def test_the_plant_solves_the_published_equations(topology, synchronous, duty, load):
    c = published_converter(topology, synchronous=synchronous).converter
    mu = 1 if topology == "buck" else 1 - duty
    e = c.supply * (1 if topology == "boost" else duty) - (1 - duty) * c.diode_drop
    r = c.inductor_resistance + c.switch_resistance
    if not synchronous:
        r = c.inductor_resistance + duty * c.switch_resistance + (1 - duty) * c.diode_resistance
    rates = np.array([[-r, -mu, e], [mu, -1 / load, 0], [0, 0, 0]]) / [[c.inductance], [c.capacitance], [1]]
    state = averaged(c).advance(1.5, 3.0, duty=duty, supply=c.supply, load=load, time=3e-6)
    assert state == pytest.approx((expm(3e-6 * rates) @ [1.5, 3.0, 1])[:2], rel=1e-8)


@six
@pytest.mark.parametrize("load_factor", [0.5, 1.5])
def test_the_estimate_converges_after_a_load_step(topology, synchronous, load_factor):
    spec = published_converter(topology, synchronous=synchronous, load_factor=load_factor)
    design = design_observer(spec)
    samples = list(islice(cascade(spec, golden(design)), STEP_ENDS))
    assert max(abs(sample.others["estimation_error"]) for sample in samples[-350:]) < 1e-3
    assert samples[-1].y == pytest.approx(samples[-1].w, rel=0.01)
    assert samples[-1].others["load"] == load_factor * spec.converter.load
    assert max(sample.error[0] for sample in samples) <= spec.observer.tolerance
    assert {sample.status for sample in samples} == {Status.OPTIMAL}
    assert design.latency_bound + design.recovery_cycles <= 25 and design.multipliers <= 2


def test_a_load_outside_its_range_biases_the_estimate_and_shows_in_the_residual():
    spec = changed(published_converter("boost", synchronous=True), "observer", load_range=(40, 40))
    *_, last = islice(cascade(spec, FloatObserver(spec)), STEP_ENDS)
    assert abs(last.others["estimation_error"]) > 0.5 and abs(last.others["residual"]) > 0.1


@pytest.mark.parametrize("seed", range(24))
def test_random_converters_keep_the_tolerance(seed):
    rng = random.Random(seed)
    spec = published_converter(rng.choice(TOPOLOGIES), synchronous=rng.random() < 0.5)
    keys = ("inductance", "capacitance", "inductor_resistance")
    scaled = {key: getattr(spec.converter, key) * 2 ** rng.uniform(-1, 2) for key in keys}
    spec = changed(changed(spec, "converter", **scaled), "observer", tolerance=10 ** rng.uniform(-2.7, -1))
    spec = changed(changed(spec, "scenario", noise=1e-3, seed=seed), "ranges", current=30)
    samples = list(islice(cascade(spec, golden(design_observer(spec))), 600))
    assert max(sample.error[0] for sample in samples) <= spec.observer.tolerance


def test_the_current_saturates_and_says_so():
    spec = published_converter("buck", synchronous=True)
    observer = golden(design_observer(spec))
    estimates = [observer.observe(0, spec.converter.supply, 0.1) for _ in range(8)]
    currents = [estimate.current for estimate in estimates]
    assert currents == sorted(currents) and currents[-1] == pytest.approx(16)
    assert (estimates[0].status, estimates[-1].status) == (Status.OPTIMAL, Status.RANGE)


@pytest.mark.parametrize(
    "topology, synchronous, tolerance, backend, count",
    [
        ("buck-boost", False, 1e-3, "rtl", 1500),
        ("boost", True, 1e-5, "amaranth", 25),
        ("buck", False, 10, "amaranth", 25),
    ],
)
def test_the_hardware_equals_the_model_under_stalls_and_resets(
    topology, synchronous, tolerance, backend, count
):
    spec = changed(published_converter(topology, synchronous=synchronous), "observer", tolerance=tolerance)
    design, rng, statuses = design_observer(spec), random.Random(1), set()
    given, model = design.ports.input, design.golden_model()
    with open_device(design, backend, stress=Stress(2, stalls=True, reset_mid_solve=True)) as core:
        # Gentle samples, then any within the range, then any bits at all.
        for spare in (6, 2, None):
            core.reset()
            model.reset()
            for _ in range(count):
                payload = rng.getrandbits(given.width)
                if spare:
                    volts = {n: rng.getrandbits(given[n].width - spare) for n in ("voltage", "supply")}
                    payload = given.pack(volts | {"duty": rng.choice([0, FULL_DUTY, rng.getrandbits(16)])})
                expected = model.exchange(payload)
                assert core.exchange(payload) == expected
                statuses.add(design.ports.output.unpack(expected[0])["status"])
        assert core.longest_wait < design.recovery_cycles
    assert statuses == {Status.OPTIMAL, Status.RANGE}
