import numpy as np
import pytest
from scipy.optimize import LinearConstraint, minimize

from gpcforge.controllers import condense
from gpcforge.design.pipeline import priced_qp
from gpcforge.errors import InputError
from gpcforge.reading import load_spec, parse_spec, spec_to_toml, with_overrides
from gpcforge.reading.toml_text import parse_toml
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.loop.controllers import ExactController

BASE = {
    "format": 1,
    "sample_time": 1,
    "plant": {
        "kind": "ss",
        "a": [[0.8, 0], [0.3, 0.7]],
        "b": [[0.2, 0.1], [0, 0.2]],
        "c": [[0, 1]],
        "measured": 1,
    },
    "controller": {"kind": "mpc", "prediction_horizon": 12, "control_horizon": 4, "move_weight": 0.1},
    "ranges": {"y": [-5, 5], "u": [-10, 10], "d": [-2, 2]},
    "solver": {"tolerance": 0.01},
    "scenario": {"steps": 250, "reference": [{"at": 0, "value": 1}]},
}
INTEGRATING = {"plant.a": [[0.8, 0], [0.3, 1]]}
TRANSFER = {"plant": {"continuous": True, "num": [1], "den": [5, 1], "delay": [[1.5, 2.2]], "measured": 1}}
TRACKING = {"controller.kind": "mpct", "controller.control_horizon": 12, "controller.input_weight": 0.1}


def spec_of(changes):
    return with_overrides(parse_spec(BASE, "a.toml"), changes)


def run(spec, qp=None):
    qp = qp or condense(spec)
    samples = list(closed_loop(spec, qp, ExactController(qp)))
    return (np.array([getattr(sample, name) for sample in samples]) for name in "yu")


@pytest.mark.parametrize(
    "changes",
    [
        {},
        INTEGRATING,
        TRANSFER,
        TRACKING,
        TRACKING | INTEGRATING,
        {"plant.a": [[1.1, 0], [0.3, 0.7]]},
        {"estimator.disturbance": "output"},
        {"controller.input_weight": 1, "controller.computation_delay": True},
        {"plant.measured": 0, "ranges.d": None, "controller.input_weight": [1, 5]},
    ],
)
def test_no_offset_remains_under_unmeasured_disturbances(changes):
    spec = spec_of(changes | {"scenario.disturbance": [{"at": 20, "input": 0.3, "output": -0.2}]})
    y, _ = run(spec)
    assert abs(y[21, 0] - y[19, 0]) > 0.05 and y[-1] == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("kind", [{"kind": "gpc"}, {"kind": "dmc", "model_horizon": 100}, {"kind": "mpc"}])
def test_a_measured_disturbance_that_acts_like_the_input_is_cancelled(kind):
    changes = {f"controller.{key}": value for key, value in (kind | {"move_weight": 1e-9}).items()}
    changes |= {"plant.b": [[0.2, 0.4], [0, 0]], "plant.d0": 0.5, "scenario.reference": []}
    y, u = run(spec_of(changes | {"scenario.disturbance": [{"at": 5, "measured": 1.5}]}))
    assert np.abs(y).max() < 1e-6
    assert u[4] == pytest.approx(0) and u[5] == pytest.approx(-2, abs=1e-4)


@pytest.mark.parametrize("kind", ["gpc", "mpc"])
def test_a_computation_delay_is_a_sample_of_dead_time_on_the_inputs_alone(kind):
    common = {"controller.kind": kind, "scenario.disturbance": [{"at": 30, "measured": 1}]}
    late = run(spec_of(common | {"controller.computation_delay": True}))
    dead = run(spec_of(common | {"plant.delay": [[1, 0]]}))
    assert np.hstack(list(late)) == pytest.approx(np.hstack(list(dead)))


def test_on_its_own_model_mpc_moves_as_gpc_does():
    limits = {"limits.du": [-0.3, 0.3], "scenario.disturbance": [{"at": 30, "measured": 1}]}
    assert list(run(spec_of(limits)))[1] == pytest.approx(
        list(run(spec_of(limits | {"controller.kind": "gpc"})))[1]
    )


def test_a_given_input_reference_chooses_among_spare_inputs():
    changes = {"plant.measured": 0, "ranges.d": None, "controller.input_reference": "given"}
    changes |= {
        "controller.input_weight": [0, 1],
        "scenario.reference": [{"at": 0, "value": 1, "input": [0, -0.5]}],
    }
    y, u = run(spec_of(changes))
    assert (y[-1, 0], u[-1, 1]) == pytest.approx((1, -0.5), abs=1e-5)


def test_a_state_limit_is_absolute_and_holds():
    spec = spec_of({"plant.x0": [3, 0], "limits.x": [[0, 4.2], [-np.inf, np.inf]]})
    (_, free), (_, limited) = run(spec_of({})), run(spec, priced_qp(spec))

    def peak(inputs):
        return max(np.convolve(inputs[:, 0], 0.2 * 0.8 ** np.arange(200)))

    assert peak(free) > 1.28 and peak(limited) == pytest.approx(1.2)


@pytest.mark.parametrize("target", [(13, 6), (-20, -5), (5, 4)])
def test_tracking_solves_the_sparse_problem(target):
    start = {"plant.x0": [2, 3], "plant.y0": [2, 3], "scenario.reference": [{"at": 0, "value": target}]}
    spec = with_overrides(load_spec("tracking"), start | {"scenario.steps": 1})
    a, b, away = np.array(spec.plant.a), np.array(spec.plant.b), np.subtract(target, (2, 3))
    hold = np.linalg.solve(b, np.eye(2) - a)

    def unfolded(z):
        inputs, states = z[:20].reshape(10, 2), [np.zeros(2)]
        for u in inputs:
            states.append(a @ states[-1] + b @ u)
        return inputs, np.array(states), z[20:]

    def errors(z):
        u, x, steady = unfolded(z)
        return np.r_[(x[:-1] - steady).ravel(), steady - away] * 120**0.5, np.r_[
            (u - hold @ steady).ravel(), hold @ (steady - away)
        ]

    def limited(z):
        u, x, steady = unfolded(z)
        return np.r_[u.ravel(), x[1:-1].ravel(), steady, x[-1] - steady]

    low = np.r_[[-10] * 20, [-2, -3] * 9, -1.97, -2.97, 0, 0]
    high = np.r_[[10] * 20, [8, 7] * 9, 7.97, 6.97, 0, 0]
    rows = np.array([limited(z) for z in np.eye(22)]).T
    bounds = [LinearConstraint(rows[part], low[part], high[part]) for part in (slice(-2), slice(-2, None))]
    best = minimize(
        lambda z: np.sum(np.concatenate(errors(z)) ** 2) / 1e3, np.zeros(22), constraints=bounds, tol=1e-13
    )
    assert list(run(spec))[1][0] == pytest.approx(best.x[:2], abs=1e-3)


def test_an_unreachable_setpoint_ends_at_the_nearest_steady_state():
    y, _ = run(load_spec("tracking"))
    assert (y[24, 0], *y[49], *y[-1]) == pytest.approx((9.97, 0.03, 0.03, 5, 4), abs=1e-3)


@pytest.mark.parametrize("name", ["pmsm", "tracking"])
def test_a_saved_spec_is_whole_without_its_files(name):
    spec = load_spec(name)
    assert parse_spec(parse_toml(spec_to_toml(spec), "x")[0], spec.source) == spec


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ranges.d": None}, "ranges.d: this key is missing"),
        ({"plant.measured": 2}, "plant.measured: that leaves none"),
        ({"plant.measured": 0}, "ranges.d: the plant has no measured disturbance"),
        ({"plant.d0": 3}, "plant.d0: the operating point 3 lies outside"),
        ({"plant.u0": [0, 0]}, "plant.u0: the list has length 2"),
        (
            {"controller.kind": "gpc", "limits.x": [0, 1]},
            'limits.x: this key belongs to controller.kind = "mpc"',
        ),
        (
            {"controller.offset_weight": 1},
            'controller.offset_weight: this key belongs to controller.kind = "mpct"',
        ),
        ({"limits.x": [[0, 1]] * 3}, "limits.x: the list has length 3"),
        (TRANSFER | {"limits.x": [0, 1]}, "limits.x: states have no names"),
        ({"limits.norm": [{"states": [1, 3], "max": 1}]}, "there is no state 3"),
        ({"limits.norm": [{"max": 1}]}, "as either inputs or states"),
        ({"scenario.reference": [{"at": 0, "input": 1}]}, "input needs controller.input_reference"),
        (INTEGRATING | {"estimator.disturbance": "output"}, "estimator.disturbance: the outputs cannot tell"),
        ({"plant.a": [[1.2, 0], [0, 0.7]], "plant.b": [[1, 0], [1, 1]]}, "estimator: no stable filter"),
        ({"controller.kind": "mpct"}, "controller.control_horizon: MPCT has one horizon"),
        (
            TRACKING | {"controller.prediction_horizon": 2, "controller.control_horizon": 2},
            "lengthen both horizons",
        ),
        (TRACKING | {"limits.u": [0, 1], "controller.input_margin": 0.6}, "leave no room"),
        ({"scenario.script": "absent.py"}, "scenario.script: cannot read 'absent.py'"),
    ],
)
def test_a_mistake_is_refused_with_its_key(changes, message):
    with pytest.raises(InputError, match="^a.toml: ") as refused:
        spec_of(changes)
    assert message in str(refused.value)
