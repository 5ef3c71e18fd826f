"""A run that fails to control exits 1, and a sound one passes however it is disturbed."""

import numpy as np
import pytest

import gpcforge
from gpcforge_cli.main import main

pytestmark = pytest.mark.usefixtures("unsafe")

LAG = {
    "plant": {"num": [0.2], "den": [1, -0.9]},
    "sample_time": 1,
    "controller": {"prediction_horizon": 10, "control_horizon": 2},
    "limits": {"du": [-0.1, 0.1], "u": [-2, 2]},
    "ranges": {"y": [-2, 2], "u": [-2, 2]},
    "solver": {"tolerance": 1e-3},
    "scenario": {"steps": 600, "reference": [{"at": 5, "value": 1}]},
}


def failures(spec, changes=(), **options):
    spec = gpcforge.make_spec(**spec) if isinstance(spec, dict) else spec
    spec = gpcforge.with_overrides(spec, dict(changes))
    return gpcforge.simulate(spec, backend="exact", run_script=True, **options).failures


class Loaded:
    """The lag, with a load that the scenario knows nothing of."""

    def __init__(self, load):
        self.load, self.k, self.y = load, 0, 0.0

    def measure(self):
        return self.y

    def advance(self, u):
        self.k, self.y = self.k + 1, 0.9 * self.y + 0.2 * (u[0] + self.load(self.k))


class Backlash(Loaded):
    """Its gain is far above the model's wherever the input is near the value that holds y at 1."""

    def advance(self, u):
        super().advance(u + 0.4 * np.tanh(30 * (u - 0.5)))


@pytest.mark.parametrize(
    "name, backend, words",
    [
        ("limit-cycle", "exact", ["oscillates", "the model's"]),
        ("noise-takes-over", "exact", ["noise gain", "noise_filter", "996 of 1,000"]),
        ("true-limit-broken", "exact", ["true y2 rests at 1.8"]),
        ("true-limit-broken", "model", ["true y2 rests at 1.8"]),
        ("unstable-tuning", "exact", ["1.2036", "on its own model"]),
        ("unstable-tuning", "model", ["1.2036", "on its own model"]),
    ],
)
def test_each_way_to_fail_exits_1_and_is_named(capsys, name, backend, words):
    assert main(["simulate", f"{name}.toml", "--backend", backend, "--run-script"]) == 1
    error = capsys.readouterr().err.partition("error: ")[2]
    assert all(word in error for word in words), error


def test_a_point_that_fails_to_control_does_not_pass():
    vary = {"scenario.noise": [0, 0.002]}
    clean, noisy = gpcforge.sweep("noise-takes-over.toml", vary, backend="exact", jobs=1).summary["points"]
    assert not clean["failure"] and "noise takes over" in noisy["failure"] and not noisy["pareto"]


def test_a_limit_cycle_is_found_though_the_run_ends_at_rest():
    steps = [{"at": 5, "value": 1}, {"at": 400, "value": -1}]
    (failure,) = failures(LAG, {"scenario.reference": steps}, plant=Backlash(lambda k: 0))
    assert "oscillates: up to sample 399" in failure


def test_a_limit_cycle_is_found_beneath_noise():
    (failure,) = failures(LAG, {"scenario.noise": 0.004}, plant=Backlash(lambda k: 0))
    assert "oscillates" in failure


def test_a_linear_plant_that_its_rate_limit_makes_oscillate_fails():
    double_integrator = LAG | {
        "plant": {"num": [0.005, 0.005], "den": [1, -2, 1]},
        "controller": {"prediction_horizon": 5, "control_horizon": 2, "move_weight": 1e-4},
        "ranges": {"y": [-30, 30], "u": [-200, 200]},
    }
    (failure,) = failures(double_integrator, {"limits": {"du": [-0.05, 0.05], "u": [-0.2, 0.2]}})
    assert "oscillates" in failure and "limits.du" in failure
    assert not failures(double_integrator, {"limits": {}})


@pytest.mark.parametrize(
    "load",
    [
        lambda k: 0.3 * np.sin(k / 4),
        lambda k: 1.5 * np.sin(k / 3),  # the input is on its rate limits throughout
        lambda k: 0.3 * (k // 25 % 2),
        lambda k: 0.3 * np.sin(k / 4) + 0.02 * np.random.normal(),
    ],
)
def test_a_periodic_load_inside_the_plant_passes(load):
    np.random.seed(0)
    plant = Loaded(load)
    assert not failures(LAG, plant=plant)
    assert plant.k == 600  # only copies of it ran on


def test_a_plant_that_cannot_be_copied_fails_only_if_it_swings_to_the_limits():
    def with_file(plant):
        plant.file = file
        return plant

    with open("limit-cycle.toml") as file:
        assert not failures(LAG, plant=with_file(Loaded(lambda k: 0.1 * np.sin(k / 4))))
        assert "oscillates" in failures(LAG, plant=with_file(Backlash(lambda k: 0)))[0]


@pytest.mark.parametrize(
    "changes",
    [
        {"scenario.noise": 0.01},
        {"scenario.noise": 0.03, "controller.noise_filter": [1, -0.8]},
        {"scenario.reference": [], "scenario.setpoints": [np.sin(np.arange(600) / 8)]},
        {"scenario.reference": [{"at": k, "value": k // 15 % 2} for k in range(0, 600, 15)]},
        {"scenario.disturbance": [{"at": k, "input": k // 8 % 2 / 2} for k in range(0, 600, 8)]},
        {"limits.y": [-1, 0.5], "scenario.disturbance": [{"at": 100, "input": 2.4}]},  # it gives way
        {"limits.y": [-1, 0.5], "scenario.noise": 0.005},
    ],
)
def test_a_sound_loop_passes(changes):
    assert not failures(LAG, changes)


def test_noise_that_swings_an_input_with_no_rate_limit_fails():
    changes = {"limits.du": None, "controller.move_weight": 1e-3, "scenario.noise": 0.1}
    assert "noise takes over u1" in failures(LAG, changes)[0]


def test_a_signal_that_swings_many_times_its_range_fails_though_it_settles():
    narrow = {"limits": {}, "controller.move_weight": 1e-4, "scenario.reference": [{"at": 5, "value": 2}]}
    assert "u1 reached" in failures(LAG, narrow | {"ranges.u": [-1, 1]})[0]
    assert not failures(LAG, narrow | {"ranges.u": [-10, 10]})


@pytest.mark.parametrize(
    "limit, named",
    [
        ({"limits.x": [[-np.inf, np.inf], [-1, 1]]}, "true x2 rests at 1.8"),
        ({"limits.norm": [{"states": [1, 2], "max": 1.5}]}, "limits.norm"),
        ({"limits.linear": [{"x": [0, 2], "bounds": [-np.inf, 2]}]}, "weighted sum rests at 3.6"),
    ],
)
def test_a_true_state_past_its_limit_fails(limit, named):
    changes = {
        "plant.c": [[1, 0]],
        "plant.unmeasured_outputs": None,
        "limits.y": None,
        "controller.output_weight": 1,
    }
    changes |= {"scenario.reference": [{"at": 0, "value": 0.8}], **limit}
    assert (
        named
        in failures("true-limit-broken.toml", changes | {"scenario.disturbance": [{"at": 30, "output": -1}]})[
            0
        ]
    )
    assert not failures("true-limit-broken.toml", changes | {"scenario.disturbance": []})


def test_the_report_has_the_noise_gain_and_says_whose_margins_it_prints():
    report = str(gpcforge.simulate("limit-cycle.toml", backend="exact", run_script=True))
    assert "margins are of    the model; not the plant that ran" in report
    assert "noise gain        vout (V) to duty 0.131" in report


def test_a_sweep_scores_only_the_outputs_that_have_a_weight():
    vary = {"controller.move_weight": [0.01, 100]}
    brisk, slow = gpcforge.sweep("sweep-picks-the-worst.toml", vary, backend="exact", jobs=1).summary[
        "points"
    ]
    assert (brisk["pareto"], slow["pareto"]) == (True, False)
    assert [brisk["tracking_error"], slow["tracking_error"]] == pytest.approx([1.11, 2.01], abs=0.005)
    steps = {"scenario.reference": [{"at": 5, "value": [3, 5]}]}
    result = gpcforge.simulate(gpcforge.with_overrides("sweep-picks-the-worst.toml", steps), backend="exact")
    assert [step["output"] for step in result.summary["step_responses"]] == ["y2"]


def test_a_sweep_scores_each_output_by_its_range_and_every_point_alike():
    vary = {"controller.output_weight": [[0, 1], [0.1, 1]]}
    for point in gpcforge.sweep("sweep-picks-the-worst.toml", vary, backend="exact", jobs=1).summary[
        "points"
    ]:
        amps, volts = point["output_errors"]
        assert point["tracking_error"] == pytest.approx(60 * np.hypot(amps / 60, volts / 12) / 2**0.5)


@pytest.mark.parametrize(
    "changes, start",
    [
        ({}, [1, 1]),
        ({"scenario.initial_state": [2, 0]}, [2, 0]),
        ({"scenario.plant.y0": [1, 1]}, [1, 1]),  # an operating point of its own
        ({"plant.x0": [0.5, 0], "plant.y0": [0.5, 0]}, [1, 1]),
    ],
)
def test_the_true_plant_starts_at_its_own_x0(changes, start):
    result = gpcforge.simulate(gpcforge.with_overrides("true-plant-x0.toml", changes), backend="exact")
    assert result.trace["y"][0] == pytest.approx(start) and not any(
        "scenario.plant.x0" in it for it in result.warnings
    )


def test_an_x0_that_no_output_shows_at_first_still_counts():
    true = {"kind": "ss", "a": [[0.9, 0.1], [0, 0.5]], "b": [[0.2], [0]], "c": [[1, 0]], "x0": [0, 2]}
    spec = gpcforge.make_spec(**LAG | {"scenario": {"steps": 3, "plant": true}})
    assert gpcforge.simulate(spec, backend="exact").trace["y"][:2, 0] == pytest.approx([0, 0.2])
