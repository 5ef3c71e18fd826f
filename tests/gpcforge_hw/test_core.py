"""The emitted Verilog against the golden model, over every shape that the generator can give it."""

import random

import pytest

from gpcforge.core.device import DeviceController
from gpcforge.core.golden import GoldenModel
from gpcforge.design.generate import generate
from gpcforge.design.pipeline import make_design
from gpcforge.fixed.parallel_predictor import ParallelPredictor
from gpcforge.fixed.resources import Resources
from gpcforge.reading import load_spec, with_overrides
from gpcforge.solvers.first_order import momentum
from gpcforge.solvers.first_order.lanes import LanesEngine
from gpcforge.solvers.first_order.solver import FirstOrder
from gpcforge_sim.backends.bench import Stress
from gpcforge_sim.backends.choose import open_device
from gpcforge_sim.loop.closed import closed_loop

PLAIN = {"solver.precondition": "cholesky"}  # skips the tuning, which these tests do not need
ACTIVE = {"solver.method": "active-set"}
VARIANTS = {
    "no limits": ("siso", {"limits": {}}),
    "four multipliers": ("siso", {"hardware.multipliers": 4, "sample_time": 1e-3, **PLAIN}),
    "predictor lanes": ("siso", {"sample_time": 3e-6, **ACTIVE}),
    "parallel predictor, all wired": ("siso", {"sample_time": 1e-6, **ACTIVE}),
    "parallel predictor with summed rows and dropouts": (
        "siso",
        {
            "controller.noise_filter": [1, -0.8],
            "controller.control_horizon": 2,
            "estimator.dropouts": True,
            "sample_time": 1e-6,
            **ACTIVE,
        },
    ),
    "short words": (
        "siso",
        {"hardware.word_length": 18, "hardware.coefficient_length": 12, "hardware.multipliers": 12},
    ),
    "filter, dead time, one-sided limits": (
        "siso",
        {
            "controller.noise_filter": [1, -0.8],
            "controller.prediction_horizon": 8,
            "controller.control_horizon": 2,
            "plant.delay": 2,
            "limits.y": [float("-inf"), 2.1],
            "limits.u": [0.1, float("inf")],
            "solver.method": "fama",
            **PLAIN,
        },
    ),
    "warm ADMM": ("siso", {"solver.warm_start": True}),
    "warm GPAD": ("siso", {"solver.warm_start": True, "solver.method": "gpad", **PLAIN}),
    "odd polygon with rate limits": (
        "inverter",
        {
            "limits.norm": [{"inputs": [1, 2], "max": 200, "sides": 5}],
            "limits.du": [-30, 30],
            "controller.control_horizon": 1,
            "solver.max_iterations": 12,
            "hardware.multipliers": 6,
            **PLAIN,
        },
    ),
    "two by two": ("wood-berry", {"controller.control_horizon": [2, 1], **PLAIN}),
    "a lane for each row, on many multipliers": (
        "wood-berry",
        {"controller.control_horizon": [2, 2], **PLAIN},
    ),
    "low rank": (
        "siso-output",
        {"controller.prediction_horizon": 10, "controller.control_horizon": 2, **PLAIN},
    ),
    "table of sets": ("siso", ACTIVE),
    "table with open sides": (
        "siso",
        {"limits.du": [float("-inf"), 0.1], "controller.control_horizon": 2, **ACTIVE},
    ),
    "active set with no limits": ("siso", {"limits": {}, **ACTIVE}),
    "orthogonal": ("siso-both", {"hardware.multipliers": 50, **ACTIVE}),
    "orthogonal on two inputs, first violated": (
        "wood-berry",
        {
            "hardware.multipliers": 40,
            "solver.selection": "first-violated",
            "solver.max_iterations": 9,
            **ACTIVE,
        },
    ),
    "orthogonal on one lane, successor first, dead time, short of time": (
        "siso-both",
        {
            "controller.prediction_horizon": 6,
            "controller.control_horizon": 2,
            "plant.delay": 2,
            "hardware.multipliers": 9,
            "solver.selection": "successor-first",
            "sample_time": 1e-5,
            **ACTIVE,
        },
    ),
}


def random_payloads(design, count):
    """Calm and wild samples, past the ranges too, with primes and starts among them."""
    rng, layout = random.Random(5), design.ports.input
    for index in range(count):
        size = (1e-3, 1e-2, 0.1, 0.2, 1.0)[index // 10 % 5]
        fields = {f.name: round(rng.uniform(-size, size) * (2 ** (f.width - 1) - 1)) for f in layout.fields}
        yield layout.pack(fields | {"prime": rng.random() < 0.1, "start": index % 10 == 0})


@pytest.mark.parametrize("variant", VARIANTS)
def test_any_payload_gets_the_golden_answer_in_the_golden_time(variant):
    name, changes = VARIANTS[variant]
    design = generate(with_overrides(load_spec(name), changes))
    assert isinstance(design.datapath.predictor, ParallelPredictor) or not variant.startswith("parallel")
    assert_golden(design)


# Each with its chunks, its pairs of limbs and the delay of its momentum.
IN_LANES = {
    "admm": ({"limits.y": [-0.5, 1], "plant.delay": 2, **PLAIN}, (1, 2, 0)),
    "admm on one limb": ({"hardware.word_length": 16, "solver.tolerance": 0.02, **PLAIN}, (1, 1, 0)),
    "gpad": ({"limits.u": [-1, 1], "sample_time": 4e-5, "controller.control_horizon": 2}, (1, 3, 0)),
    "fama": ({"hardware.word_length": 18, **PLAIN}, (1, 3, 1)),
    "fama in chunks": ({"limits.u": [float("-inf"), 1], "hardware.multipliers": 4, **PLAIN}, (5, 2, 1)),
}


@pytest.mark.parametrize("variant", IN_LANES)
def test_rows_that_do_not_fit_side_by_side_take_turns_in_lanes(variant, monkeypatch):
    changes, shape = IN_LANES[variant]
    common = {"solver.method": variant[:4], "sample_time": 1e-3, "solver.max_iterations": 60}
    make_rows_too_large(monkeypatch)
    design = make_design(with_overrides(load_spec("siso"), common | changes))
    engine = design.datapath.engine
    assert (engine.chunks, len(engine.pairs), engine.rows.delay) == shape
    assert design.report["random_inputs"]["worst_error_in_tolerances"] < 1
    assert_golden(design)


@pytest.mark.parametrize(
    ("changes", "in_lanes"),
    [
        ({"solver.method": "gpad"}, False),  # three cycles an iteration, the least time for the vote
        ({"solver.method": "fama", "limits.y": [-0.5, 1], "controller.prediction_horizon": 6}, True),
        ({"solver.method": "fama", "solver.warm_start": True, "hardware.multipliers": 12}, False),
    ],
    ids=["flat", "in lanes", "warm and folded"],
)
def test_the_momentum_restarts_when_the_golden_models_does(changes, in_lanes, monkeypatch):
    spec = with_overrides(load_spec("siso"), {"sample_time": 1e-3, "solver.max_iterations": 60} | changes)
    monkeypatch.setattr(momentum, "descend", lambda start, *_: start)
    if in_lanes:
        make_rows_too_large(monkeypatch)
    design = make_design(spec)
    assert design.datapath.engine.rows.restarts
    assert isinstance(design.datapath.engine, LanesEngine) == in_lanes
    assert_golden(design)


def make_rows_too_large(monkeypatch):
    monkeypatch.setattr(
        FirstOrder, "size", lambda _, it: Resources(luts=10**6 * (type(it) is not LanesEngine))
    )


def assert_golden(design):
    golden = GoldenModel(design)
    with open_device(design, "rtl", stress=Stress(seed=3, stalls=True, reset_mid_solve=True)) as device:
        for index, payload in enumerate(random_payloads(design, 100)):
            if index % 37 == 36:
                device.reset()
                golden.reset()
            assert device.exchange(payload) == golden.exchange(payload), index
        assert device.longest_wait <= design.recovery_cycles


@pytest.mark.parametrize(
    ("name", "solver", "target"),
    [
        ("siso", "admm", 38),
        ("siso", "gpad", 58),
        ("siso", "fama", 58),
        ("siso-output", "admm", 262),
        pytest.param("column", "admm", 600, marks=pytest.mark.slow),
        ("siso", "auto", 19),
        ("siso-output", "auto", 48),
        ("siso-both", "auto", 125),
        ("wood-berry", "auto", 110),
        ("inverter", "auto", 380),
        pytest.param("column", "active-set", 300, marks=pytest.mark.slow),
    ],
)
def test_examples_meet_their_limits_tolerance_and_cycles_on_rtl(name, solver, target):
    design = generate(with_overrides(load_spec(name), {"solver.method": solver}))
    with open_device(design, "rtl") as device:
        samples = list(closed_loop(design.spec, design.qp, DeviceController(device, design.ports)))
    assert any(sample.iterations for sample in samples)
    assert all((sample.error <= design.qp.signals.tolerance).all() for sample in samples)
    assert max(sample.cycles for sample in samples) <= target
    assert not design.faults
