"""Bounds on weighted sums of inputs, moves, outputs and states."""

import numpy as np
import pytest
from testbed.audits import audit_loops, audit_region

from gpcforge.controllers import condense
from gpcforge.core.device import DeviceController
from gpcforge.core.golden import GoldenModel
from gpcforge.design.generate import generate
from gpcforge.design.pipeline import priced_qp
from gpcforge.errors import InputError
from gpcforge.reading import parse_spec, with_overrides
from gpcforge.status import Status
from gpcforge_sim.backends.choose import open_device
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.loop.controllers import ExactController

INF = np.inf
CONE = [{"u": [1, -0.6], "bounds": [-INF, 0]}, {"u": [-1, -0.6], "bounds": [-INF, 0]}]
HARD = {
    "cone": CONE,
    "away from zero": [{"u": [1, 1], "bounds": [0.3, 1.1]}],
    "moves": [{"du": [1, -2], "bounds": [-0.1, 0.15]}],
    "inputs and moves": [{"u": [0, 1], "du": [0.5, 1], "bounds": [-0.2, 0.9]}],
}
SOFT = {
    "input and output": [{"u": [1, 0], "y": [1, 0], "bounds": [0, 1.2]}],
    "everything": [{"u": [0.3, -0.2], "du": [0.5, 0], "y": [0, 0.5], "x": [1, -0.5], "bounds": [-0.4, 0.7]}],
}


def problem(limits, **controller):
    setpoints = [[1.5, 0.4], [-1, 0.6], [0.3, -1], [0.6, 1.6]]
    return {
        "format": 1,
        "sample_time": 1,
        "plant": {
            "kind": "ss",
            "a": [[0.8, 0.1], [0, 0.7]],
            "b": [[0.3, 0], [0.1, 0.3]],
            "u0": [0.1, 0.5],
            "x0": [0.2, 0.1],
        },
        "controller": {"kind": "mpc", "prediction_horizon": 5, "move_weight": 0.1}
        | (controller or {"control_horizon": 2}),
        "estimator": {"disturbance": "none"},
        "limits": {"du": [-0.3, 0.2], "u": [-1, 1.5], "linear": limits},
        "ranges": {"y": [-4, 4], "u": [-2, 2]},
        "solver": {"tolerance": 1e-3, "method": "active-set"},
        "scenario": {"steps": 60, "reference": [{"at": 15 * n, "value": w} for n, w in enumerate(setpoints)]},
    }


def sums(limits, samples):
    """How far each sample lies past each limit."""
    u, du, y = (np.array([getattr(sample, name) for sample in samples]) for name in ("u", "du", "y"))
    signals = {"u": u[:-1], "du": du[:-1], "y": y[1:], "x": y[1:]}
    totals = np.array([sum(signals[key] @ it[key] for key in signals if key in it) for it in limits]).T
    low, high = np.array([it["bounds"] for it in limits]).T
    return np.maximum(totals - high, low - totals)


def exact_run(spec):
    qp = priced_qp(spec) if spec.limits.linear[0].penalty else condense(spec)
    return list(closed_loop(spec, qp, ExactController(qp)))


@pytest.mark.parametrize(
    "moves", [{"control_horizon": 2}, {"control_horizon": 5}, {"move_blocks": [1, 2, 1]}]
)
@pytest.mark.parametrize("name", [*HARD, *SOFT])
def test_the_exact_loop_equals_the_sparse_formulation(textbook_of, name, moves):
    data = problem((HARD | SOFT)[name], **moves)
    textbook, samples = textbook_of(data), exact_run(parse_spec(data))
    for first in range(0, 60, 15):
        control = textbook.controller_for(samples[first].w - textbook.y0)
        for sample in samples[first : first + 15]:
            wanted = control(sample.y - textbook.x0, sample.u - sample.du - textbook.u0)
            assert sample.u - textbook.u0 == pytest.approx(wanted, abs=1e-5)
    assert sums(data["limits"]["linear"], samples).max() == pytest.approx(0, abs=1e-7)  # it binds, and holds


@pytest.mark.parametrize("kind", ["gpc", "dmc"])
def test_controllers_of_outputs_keep_the_same_limit(kind):
    limits = SOFT["input and output"] + CONE
    spec = parse_spec(problem(limits))
    changes = {"controller.kind": kind, "estimator": None, "plant.x0": None, "plant.y0": [0.2, 0.1]}
    other = with_overrides(spec, changes | {"controller.model_horizon": 120 if kind == "dmc" else None})
    assert np.array([s.u for s in exact_run(other)]) == pytest.approx(
        np.array([s.u for s in exact_run(spec)]), abs=1e-6
    )


def test_tracking_keeps_them_too():
    limits = SOFT["input and output"] + CONE
    samples = exact_run(parse_spec(problem(limits, kind="mpct", control_horizon=5, input_weight=0.1)))
    assert sums(limits, samples).max() == pytest.approx(0, abs=1e-7)


def test_a_soft_limit_gives_way_at_its_penalty_or_where_it_must():
    (limit,) = SOFT["input and output"]
    cheap = exact_run(parse_spec(problem([limit | {"penalty": 0.05}])))
    assert sums([limit], cheap).max() > 0.1 and Status.SOFTENED in {sample.status for sample in cheap}
    spec = with_overrides(parse_spec(problem([limit])), {"scenario.initial_state": [3, 0]})
    qp = priced_qp(spec)
    samples = list(closed_loop(spec, qp, ExactController(qp)))
    assert samples[0].status == Status.SOFTENED and sums([limit], samples[10:]).max() < 1e-7


@pytest.mark.parametrize(("name", "solver"), [*((name, "active-set") for name in HARD), ("cone", "admm")])
def test_hard_limits_hold_to_the_last_bit_and_keep_the_tolerance(name, solver):
    design = generate(with_overrides(parse_spec(problem(HARD[name])), {"solver.method": solver}))
    samples = list(closed_loop(design.spec, design.qp, DeviceController(GoldenModel(design), design.ports)))
    assert -1e-3 < sums(HARD[name], samples).max() <= 0
    assert {sample.status for sample in samples} == {Status.OPTIMAL}
    assert max(sample.error.max() for sample in samples) <= 1e-3
    loops = audit_loops(design, GoldenModel(design), loops=4, steps=60, seed=3, disturbed=0.1)
    region = audit_region(design, GoldenModel(design), histories=12, steps=10, seed=4)
    assert (loops.untrue, loops.broken_limits, region.untrue, region.broken_limits) == (0, 0, 0, 0)
    assert loops.feasible_optimal == loops.feasible > 200


def test_the_rtl_equals_the_model():
    data = problem(CONE + HARD["inputs and moves"], control_horizon=1) | {"hardware": {"multipliers": 12}}
    design, rng = generate(parse_spec(data)), np.random.default_rng(0)
    golden, fields = GoldenModel(design), design.ports.input
    with open_device(design, "rtl") as device:
        for step in range(400):
            sample = {f.name: f.encode(rng.uniform(-2, 2)) for f in fields.fields if f.name[0] in "ywu"}
            payload = fields.pack(sample | {"start": step % 20 == 0})
            assert device.exchange(payload) == golden.exchange(payload), step


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ({"u": [1, 2, 3], "bounds": [0, 1]}, r"\[1\].u: the list has length 3"),
        ({"x": [1], "bounds": [0, 1]}, r"\[1\].x: the list has length 1"),
        ({"u": [1, 0]}, r"\[1\].bounds: this key is missing"),
        ({"u": [1, 0], "bounds": [1, 0]}, r"\[1\].bounds: .*crossed"),
        ({"u": [1, 0], "bounds": [[0, 1], [0, 1]]}, r"\[1\].bounds: .*wrong shape"),
        ({"u": [1, 0], "bounds": [-INF, INF]}, r"\[1\].bounds: both ends are open"),
        ({"u": [1, 1], "bounds": [1, 1]}, r"\[1\].bounds: .*move the bounds apart"),
        ({"bounds": [0, 1]}, r"\[1\]: the entry weighs nothing"),
        ({"u": [1, 0], "du": [-1, 0], "bounds": [0, 1]}, r"\[1\].du: it cancels u"),
        ({"du": [1, 1], "bounds": [0.1, 1]}, r"\[1\].bounds: .*could never rest"),
        ({"u": [1, 0], "bounds": [0, 1], "penalty": 1}, r"\[1\].penalty: .*is hard"),
        ({"u": [1, 1], "bounds": [3, INF]}, ": no input within limits.u"),
    ],
)
def test_a_mistake_gets_one_message_with_its_key(limit, message):
    with pytest.raises(InputError, match=f"limits.linear{message}"):
        parse_spec(problem([limit]))
