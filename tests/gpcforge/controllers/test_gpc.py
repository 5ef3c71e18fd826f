import math

import numpy as np
import pytest
from scipy.signal import lfilter

from gpcforge.controllers import condense
from gpcforge.plants import model_plant
from gpcforge.reading import load_spec, parse_spec, with_overrides

SISO = load_spec("siso")


def random_spec(random):
    outputs, inputs = random.integers(1, 4, 2)
    continuous = bool(random.integers(2))
    poles = [0, 0.05, -0.3, -0.3, -1] if continuous else [1, 1.05, 0.7, 0.7, -0.4]
    scale = 10 ** random.uniform(-3, 4)

    def table(entry):
        return [[entry() for _ in range(inputs)] for _ in range(outputs)]

    plant = {
        "continuous": continuous,
        "num": table(lambda: (scale * random.normal(size=random.integers(1, 3))).tolist()),
        "den": table(lambda: np.poly(random.choice(poles, 2)).tolist()),
        "delay": table(lambda: random.uniform(0, 3) if continuous else random.integers(3)),
    }
    filters = [[1], [1, -0.8], [2, -2.8, 0.98], np.poly([0.5] * 4).tolist()]
    controller = {
        "prediction_start": random.integers(1, 4, outputs),
        "prediction_horizon": random.integers(7, 12, outputs),
        "control_horizon": random.integers(1, 5, inputs),
        "output_weight": random.uniform(0.5, 2, outputs) / scale**2,
        "move_weight": random.uniform(0.5, 2, inputs),
        "preview": bool(random.integers(2)),
        "noise_filter": [filters[index] for index in random.integers(4, size=outputs)],
    }
    box = [-scale, scale]
    tables = {"limits": {"y": box}, "ranges": {"y": box, "u": [-1, 1]}, "solver": {"tolerance": 1e-3}}
    return parse_spec({"format": 1, "sample_time": 1, "plant": plant, "controller": controller, **tables})


def simulate(plant, moves):
    state, outputs = np.zeros(len(plant.a)), []
    for u in np.cumsum(moves, axis=0):
        outputs.append(plant.c @ state)
        state = plant.a @ state + plant.b @ u
    return np.array(outputs)


def parameters_after(qp, y, w, moves):
    """``theta`` at the last sample of ``y``."""
    state = np.zeros(qp.recursion.states)
    for sample in range(len(y)):
        theta = np.concatenate([state, y[sample], w[sample + qp.signals.preview]])
        state = qp.recursion.advance(theta, moves[sample])
    return theta


@pytest.mark.parametrize("seed", range(30))
def test_predictions_and_cost_match_plain_simulation(seed):
    random = np.random.default_rng(seed)
    spec, now = random_spec(random), 15
    qp, plant, tuning = condense(spec), model_plant(spec), spec.controller
    moves = random.normal(size=(now + 12, spec.inputs))
    w = random.normal(size=(now + 12, spec.outputs)) * qp.signals.y_range[:, 1]
    spans = [
        now + np.arange(tuning.prediction_start[i], end + 1)
        for i, end in enumerate(tuning.prediction_horizon)
    ]

    def outcome(x):
        moves[now:] = 0
        for column, count in enumerate(tuning.control_horizon):
            moves[now : now + count, column] = x[qp.applied[column] :][:count]
        y = simulate(plant, moves)
        errors = y - (w if tuning.preview else w[now])
        cost = sum(tuning.output_weight[i] * (errors[span, i] ** 2).sum() for i, span in enumerate(spans))
        return y, cost + (moves[now:] ** 2 @ tuning.move_weight).sum()

    x = random.normal(size=len(qp.hessian))
    (_, resting_cost), (y, cost) = outcome(0 * x), outcome(x)
    theta = parameters_after(qp, y[: now + 1], w, moves)
    expected = np.concatenate([y[span, i] for i, span in enumerate(spans)])
    assert qp.rows @ x - qp.shift @ theta == pytest.approx(expected, abs=1e-7 * np.abs(y).max())
    assert x @ qp.hessian @ x / 2 + x @ qp.gradient @ theta == pytest.approx(cost - resting_cost, rel=1e-5)


def test_the_noise_filter_forecasts_its_own_disturbance_exactly():
    noise_filter = [1, -1.4, 0.49]
    qp = condense(with_overrides(SISO, {"controller.noise_filter": noise_filter, "limits": {"y": [-1, 3]}}))
    noise = np.concatenate([np.random.default_rng(0).normal(size=10), np.zeros(20)])
    y = lfilter(noise_filter, np.convolve(SISO.plant.den, [1, -1]), noise)
    theta = parameters_after(qp, y[:10, None], np.zeros((30, 1)), np.zeros((10, 1)))
    assert -qp.shift @ theta == pytest.approx(y[10:])


@pytest.mark.parametrize("seed", range(10))
def test_a_controller_at_rest_stays_there(seed):
    random = np.random.default_rng(seed)
    spec = random_spec(random)
    qp = condense(spec)
    y, u = random.normal(size=spec.outputs), random.normal(size=spec.inputs)
    state = qp.recursion.rest @ np.concatenate([y, u])
    theta = np.concatenate([state, y, y])
    assert set(qp.recursion.rest.data) == {1}
    assert qp.recursion.advance(theta, 0 * u) == pytest.approx(state)
    assert np.abs(qp.gradient @ theta).max() < 1e-10 * np.abs(qp.gradient).max()


def test_camacho_and_bordons_example():
    plant = {"num": [0.4, 0.6], "den": [1, -0.8, 0]}
    controller = {"prediction_horizon": 3, "control_horizon": 3, "move_weight": 0.8, "preview": True}
    qp = condense(with_overrides(SISO, {"plant": plant, "controller": controller}))
    # theta is y(k-1), du(k-1), u(k-1), w(k+1), w(k+2), y(k), w(k+3).
    law = -np.linalg.solve(qp.hessian, qp.gradient)[0]
    assert law == pytest.approx([0.806, -0.604, 0, 0.133, 0.286, -1.372, 0.147], abs=5e-4)
    assert qp.recursion.channel.tolist() == [0, 1, 1, 0, 0, 0, 0]
    assert qp.recursion.prime(np.arange(7.0)).tolist() == [0, 1, 2, 4, 6]


def test_rows_come_as_rate_amplitude_output_about_the_operating_point():
    limits = {"du": [[-1, 1], [-math.inf, math.inf]], "u": [-math.inf, 0.5], "y": [-1, 2]}
    changes = {"limits": limits, "plant.u0": 0.25, "plant.y0": 1, "controller.prediction_start": 1}
    qp = condense(with_overrides(load_spec("wood-berry"), changes))
    assert qp.low.tolist() == [-1] * 4 + [-math.inf] * 7 + [-2] * 55
    assert qp.high.tolist() == [1] * 4 + [0.25] * 7 + [1] * 55
    assert qp.soft.tolist() == [False] * 11 + [True] * 55
    assert not qp.rows[11].any()  # inside the dead time

    theta = np.concatenate([qp.recursion.rest @ np.array([0, 0, 10, 20]), np.zeros(4)])
    assert (qp.rows @ np.ones(7) - qp.shift @ theta)[:11].tolist() == [1] * 4 + [11, 12, 13, 14, 21, 22, 23]


def test_no_limits_give_no_rows():
    qp = condense(with_overrides(SISO, {"limits": None}))
    assert (qp.rows.shape, qp.shift.shape, qp.low.shape) == ((0, 5), (0, 25), (0,))
