import numpy as np
import pytest
from scipy.linalg import block_diag, expm

from gpcforge.plants import model_plant, output_models, true_plant
from gpcforge.reading import parse_spec, with_overrides


def spec_of(sample_time=1.0, **plant):
    return parse_spec(
        {
            "format": 1,
            "sample_time": sample_time,
            "plant": plant,
            "controller": {"prediction_horizon": 10, "control_horizon": 1, "move_weight": 1e6},
            "ranges": {"y": [-9, 9], "u": [-9, 9]},
            "solver": {"tolerance": 1e-3},
        }
    )


def step_response(plant, steps=20):
    """As [sample, output, input]."""
    state, response = np.zeros_like(plant.b), []
    for _ in range(steps):
        response.append(plant.c @ state)
        state = plant.a @ state + plant.b
    return np.array(response)


@pytest.mark.parametrize("delay", [0, 0.03, 0.3, 0.47])
@pytest.mark.parametrize(
    ("num", "den", "exact"),
    [
        ([0, 0, 6], [0, 2, 4], lambda t: 1.5 * (1 - np.exp(-2 * t))),
        ([1e4], [1, 0, 0], lambda t: 5e3 * t**2),
        ([1e-3], [1, -1], lambda t: 1e-3 * (np.exp(t) - 1)),
        ([9], [1, 0, 9], lambda t: 1 - np.cos(3 * t)),
        ([1], [1, 3, 3, 1], lambda t: 1 - np.exp(-t) * (1 + t + t**2 / 2)),
        ([1, -2], [1, -1, -2], lambda t: 1 - np.exp(-t)),
    ],
)
def test_sampling_is_exact_with_any_dead_time(num, den, exact, delay):
    plant = model_plant(spec_of(0.1, continuous=True, num=num, den=den, delay=delay))
    expected = exact(np.maximum(0.1 * np.arange(20) - delay, 0))
    assert step_response(plant)[:, 0, 0] == pytest.approx(expected, abs=1e-10 * expected.max())


@pytest.mark.parametrize(("continuous", "delay"), [(True, 1.5), (True, 2), (False, 2)])
def test_dead_time_makes_a_gain_strictly_proper(continuous, delay):
    plant = model_plant(spec_of(continuous=continuous, num=[3], den=[2], delay=delay))
    assert step_response(plant, 4).ravel().tolist() == [0, 0, 1.5, 1.5]


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize(
    ("first", "second", "order"),
    [
        ([1, 0.5], [1, 0.7], 3),
        ([1, 1, 0.3], [1, 0.6], 4),
        ([1.1, 1.1, 1.1, 0.2], [1.1, 1.1, 0.9], 5),
        ([1, 1, 1, 1], [1, 1, 0.99], 5),
        ([1 + 0.3j, 1 - 0.3j] * 2, [1 + 0.3j, 1 - 0.3j, 0.5], 5),
        ([0.999], [0.9991], 2),
    ],
)
def test_a_shared_pole_appears_once(continuous, first, second, order):
    dens = [3 * np.poly(first), np.poly(second), np.ones(1)]
    table = [[den.tolist() for den in dens]]
    spec = spec_of(continuous=continuous, num=[[[1], [2], [0]]], den=table)
    assert len(output_models(spec, spec.plant)[0].den) == order + 1
    response = step_response(model_plant(spec), 10)
    for column in range(2):
        alone = model_plant(spec_of(continuous=continuous, num=[column + 1], den=dens[column]))
        assert response[:, 0, column] == pytest.approx(step_response(alone, 10).ravel(), rel=1e-8)
    assert not response[:, 0, 2].any()


def test_a_cancelled_unstable_pole_is_gone():
    plant = model_plant(spec_of(num=[1, -1.5], den=np.poly([1.5, 0.5])))
    assert plant.a == pytest.approx(np.array([[0.5]]))


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("continuous", [False, True])
def test_state_space_loses_its_hidden_modes_in_any_basis_and_units(seed, continuous):
    random = np.random.default_rng(seed)
    core, drive, view = random.normal(size=(3, 3)) / 3, random.normal(size=(3, 2)), random.normal(size=(2, 3))
    # The fourth mode is out of reach, and the fifth out of sight.
    a = block_diag(core, 1.5, 2.0)
    b, c = np.vstack([drive, [0, 0], [1, 1]]), np.hstack([view, [[1, 0], [1, 0]]])
    basis = 10 ** random.uniform(-3, 4, (5, 1)) * np.linalg.qr(random.normal(size=(5, 5)))[0]
    inverse = np.linalg.inv(basis)
    spec = spec_of(kind="ss", continuous=continuous, a=basis @ a @ inverse, b=basis @ b, c=c @ inverse)
    assert [len(model.den) for model in output_models(spec, spec.plant)] == [4, 4]

    joint = np.block([[core, drive], [np.zeros((2, 3)), np.zeros((2, 2)) if continuous else np.eye(2)]])
    sampled = expm(joint) if continuous else joint
    expected = np.array([view @ np.linalg.matrix_power(sampled, k)[:3, 3:] for k in range(20)])
    assert step_response(model_plant(spec)) == pytest.approx(expected, abs=1e-7 * np.abs(expected).max())


def test_the_true_plant_inherits_the_operating_point():
    spec = spec_of(num=[1], den=[1, -0.5], u0=2, y0=3)
    assert true_plant(spec).a.tolist() == [[0.5]]
    plant = true_plant(with_overrides(spec, {"scenario.plant": {"num": [1], "den": [1, -0.6], "y0": 0}}))
    assert (plant.a.item(), plant.u0.item(), plant.y0.item()) == (0.6, 2, 0)
