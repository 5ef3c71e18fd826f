"""Limits that arrive with each sample."""

from functools import cache

import numpy as np
import pytest
from testbed.audits import audit_loops, audit_region

import gpcforge
from gpcforge.core.device import DeviceController
from gpcforge.core.golden import GoldenModel
from gpcforge.design.generate import generate
from gpcforge.design.pipeline import priced_qp
from gpcforge.errors import InputError
from gpcforge.reading import parse_spec, with_overrides
from gpcforge.solvers.software.choose import float_solver
from gpcforge.status import Status
from gpcforge_sim.backends.choose import open_device
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.loop.controllers import ExactController, FloatController

INF = np.inf
CHANGES = [
    {"at": 0},
    {"at": 8, "u": [-0.6, 0.8]},
    {"at": 16, "du": [-0.11, 0.07]},
    {"at": 30, "y": [-INF, 1.1], "u": [-0.9, 1.3]},
    {"at": 48, "u": [0.7, 0.7], "du": [-0.3, 0.2]},
    {"at": 56, "u": [-0.9, 1.3]},
]


def problem(**controller):
    setpoints = [1.5, -1, 1.6, 0.2]
    return {
        "format": 1,
        "sample_time": 1,
        "plant": {"kind": "ss", "a": [[0.8]], "b": [[0.3]], "u0": 0.1, "x0": 0.2},
        "controller": {"kind": "mpc", "prediction_horizon": 4, "control_horizon": 2, "move_weight": 0.1}
        | controller,
        "estimator": {"disturbance": "none"},
        "limits": {"du": [-0.3, 0.2], "u": [-0.9, 1.3], "y": [-INF, 2], "adjustable": ["u", "du", "y"]},
        "ranges": {"y": [-4, 4], "u": [-2, 2]},
        "solver": {"tolerance": 1e-3, "method": "active-set"},
        "scenario": {
            "steps": 64,
            "reference": [{"at": 15 * n, "value": [w]} for n, w in enumerate(setpoints)],
            "limits": CHANGES[1:],
        },
    }


def exact_run(spec):
    qp = priced_qp(spec)
    return list(closed_loop(spec, qp, ExactController(qp)))


def limits_at(k):
    found = {key: pair for key, pair in problem()["limits"].items() if key != "adjustable"}
    for entry in CHANGES:
        found |= entry if entry["at"] <= k else {}
    return found


@cache
def design_for(solver, **changes):
    return generate(with_overrides(parse_spec(problem()), {"solver.method": solver} | changes))


def test_the_exact_loop_equals_the_sparse_formulation_with_each_samples_limits(textbook_of):
    compared = 0
    for sample in exact_run(parse_spec(problem())):
        textbook = textbook_of(problem() | {"limits": limits_at(sample.k)})
        control = textbook.controller_for(sample.w - textbook.y0)
        wanted = control(sample.y - textbook.x0, sample.u - sample.du - textbook.u0)
        assert (wanted is not None) == (sample.status == Status.OPTIMAL), sample.k
        if wanted is not None:
            assert sample.u - textbook.u0 == pytest.approx(wanted, abs=1e-5)
            compared += 1
    assert compared > 55


@pytest.mark.parametrize(
    "changes",
    [
        {"controller.kind": "gpc", "controller.preview": True},
        {"controller.kind": "dmc", "controller.model_horizon": 60},
        {"controller.kind": "mpct", "controller.control_horizon": 4, "controller.input_margin": 0.05},
        {"controller.input_weight": 0.1, "controller.input_reference": "given"},
        {"controller.kind": "gpc", "plant.b": [[0.3, 0.1]], "plant.measured": 1, "ranges.d": [-1, 1]},
        {"solver.method": "barrier"},
    ],
)
def test_limits_set_from_the_start_act_as_fixed_ones(changes):
    tight = {"u": [-0.6, 0.8], "du": [-0.11, 0.07], "y": [-INF, 1.1]}
    base = {"estimator": None, "plant.x0": None, "plant.y0": 0.2, "limits.y_penalty": 50} | changes
    adjusted = with_overrides(parse_spec(problem()), base | {"scenario.limits": [{"at": 0} | tight]})
    fixed = {f"limits.{key}": pair for key, pair in tight.items()}
    fixed = with_overrides(adjusted, fixed | {"limits.adjustable": None, "scenario.limits": None})
    ours, theirs = (inputs_of(spec) for spec in (adjusted, fixed))
    assert ours == pytest.approx(theirs, abs=1e-3 if "solver.method" in changes else 1e-6)
    assert ours.max() == pytest.approx(0.8, abs=0.06)


def inputs_of(spec):
    qp = priced_qp(spec)
    backend = "model" if spec.solver.method == "barrier" else "exact"
    controller = FloatController(qp, float_solver(spec, qp, backend))
    return np.array([sample.u for sample in closed_loop(spec, qp, controller)])


@pytest.mark.parametrize("solver", ["active-set", "admm"])
def test_they_hold_to_the_last_bit_and_every_status_is_true(solver):
    design = design_for(solver)
    samples = list(closed_loop(design.spec, design.qp, DeviceController(GoldenModel(design), design.ports)))
    assert [sample.status for sample in samples] == [sample.status for sample in exact_run(design.spec)]
    for sample in samples:
        limits = limits_at(sample.k)
        assert sample.error[0] <= 1e-3 and limits["du"][0] <= sample.du[0] <= limits["du"][1]
        if sample.status != Status.INFEASIBLE:
            assert min(limits["u"][0], 0.7 - 1e-5) <= sample.u[0] <= limits["u"][1]
    loops = audit_loops(design, GoldenModel(design), loops=6, steps=60, seed=3)
    region = audit_region(design, GoldenModel(design), histories=20, steps=10, seed=4)
    assert (loops.untrue, loops.broken_limits, region.untrue, region.broken_limits) == (0, 0, 0, 0)
    assert loops.feasible_optimal == loops.feasible > 200 and region.statuses["infeasible"] > 50


def test_the_rtl_equals_the_model_whatever_the_fields_hold():
    design, rng = design_for("active-set"), np.random.default_rng(0)
    golden, fields, statuses = GoldenModel(design), design.ports.input, set()
    with open_device(design, "rtl") as device:
        for step in range(3000):
            values = {
                f: rng.choice([rng.uniform(-1.5, 1.5), 0, 0.7, -0.9, 1.3, f.zero]) for f in fields.fields
            }
            sample = {f.name: f.encode(value) + int(rng.integers(-1, 2)) for f, value in values.items()}
            sample |= {name: 0 for name in sample if name[0] == "d" and step % 3}
            payload = fields.pack(sample | {"start": step % 20 == 0, "prime": 0})
            reply = golden.exchange(payload)
            assert device.exchange(payload) == reply, step
            statuses |= {design.ports.output.unpack(reply[0])["status"]} if reply else set()
    assert statuses >= {Status.OPTIMAL, Status.SOFTENED, Status.INFEASIBLE, Status.RANGE}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return gpcforge.build(parse_spec(problem()), board="none", out=tmp_path_factory.mktemp("build")).folder


@pytest.mark.parametrize(
    ("limits", "u", "status"),
    [
        (None, 1.3, "optimal"),  # as a client that knows nothing of them
        ({"u": [-0.6, 1.25]}, 1.25, "optimal"),
        ({"u": [1.1, 1.1]}, 1.1, "optimal"),
        ({"u": [1.25, 1.1]}, 1.1, "infeasible"),  # the upper one holds
        ({"u": [-0.6, 0.2]}, 0.9, "infeasible"),  # the rate limit wins
        ({"u": [-5, INF]}, 1.3, "range"),
        ({"du": [0.1, -0.1]}, 1.2, "range"),
    ],
)
def test_a_board_gives_a_defined_move_and_a_true_status(folder, limits, u, status):
    with gpcforge.golden_board(folder) as port, gpcforge.Board(folder, port) as board:
        board.start(0.5, 1.2)
        assert board.step(0.2, 1.9, limits) == pytest.approx([u], abs=1e-4)
        assert board.last.status.name.lower() == status
        board.step(0.2, 1.9)
        assert board.last.status == Status.OPTIMAL


def test_a_board_refuses_limits_that_it_cannot_send(folder):
    with gpcforge.golden_board(folder) as port, gpcforge.Board(folder, port) as board:
        for limits, message in (
            ({"x": [0, 1]}, "'x' is not in this build's limits.adjustable"),
            ({"y": [0, 1]}, "leaves y1_low open; pass -inf"),
            ({"u": [0, np.nan]}, r"u must be \[low, high\]"),
            ([0, 1], "must be a dict"),
        ):
            with pytest.raises(InputError, match=message):
                board.step(0, 0, limits)


def test_a_recording_may_hold_any_of_them(folder, tmp_path):
    run = gpcforge.simulate(folder, backend="model", out=tmp_path / "run")
    (tmp_path / "some.csv").write_text("y1,w1,U1 high\n0.2,1.9,0.25\n0.2,1.9,1.3\n")
    (tmp_path / "none.csv").write_text("y1\n" + "\n".join(map(str, run.trace["y"][:, 0])))
    with gpcforge.golden_board(folder) as port:
        whole, some, none = (
            gpcforge.stream(folder, port, data=tmp_path / name, out=tmp_path / "stream")
            for name in ("run/trace.csv", "some.csv", "none.csv")
        )
    assert not (run.failures or whole.failures or some.failures)
    assert np.array_equal(whole.trace["u"], run.trace["u"]) and np.array_equal(
        none.trace["u"], run.trace["u"]
    )
    assert some.trace["u"][:, 0] == pytest.approx([0.25, 0.45], abs=1e-4)


def test_a_certificate_covers_every_setting(folder, tmp_path):
    result = gpcforge.certify(folder, budget=2, backend="model", out=tmp_path)
    assert not result.failures and [-0.9, 1.3] in np.round(result.summary["region"]["y"], 9).tolist()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limits.adjustable": ["x"]}, 'limits.adjustable: .*list any of "u", "du" and "y"'),
        ({"limits.y": None}, "limits.adjustable: there is no limits.y"),
        ({"limits.u": [-3, 1.3]}, "limits.u: an adjustable limit must lie within reach of ranges.u"),
        ({"limits.adjustable": ["du", "y"]}, r"limits\[1\].u: this limit is fixed"),
        ({"scenario.limits": [{"at": 1}]}, r"limits\[1\]: the entry sets nothing"),
        ({"scenario.limits": [{"at": 1, "u": [0, 1.5]}]}, r"u1_high is 1.5, outside \[-0.9, 1.3\]"),
        ({"scenario.limits": [{"at": 1, "u": [1, 0]}]}, "crossed"),
        ({"scenario.limits": [{"at": 1, "du": [0.1, 0.2]}]}, "du1_low is 0.1.*include 0"),
        ({"scenario.limits": [{"at": 1, "y": [0, 1]}]}, "leaves y1_low open"),
        ({"scenario.limits": [{"at": 1, "u": [[0, 1]] * 2}]}, "the list has length 2"),
        ({"scenario.limits": [{"at": 1, "u": [0, 1]}] * 2}, "an earlier entry also sets it"),
    ],
)
def test_a_mistake_gets_one_message_with_its_key(changes, message):
    with pytest.raises(InputError, match=message):
        with_overrides(parse_spec(problem()), changes)
