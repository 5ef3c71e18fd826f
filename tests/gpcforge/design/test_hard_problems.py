"""Problems with limits on states and outputs, whose dual Hessian is far too badly conditioned for a word."""

import numpy as np
import pytest
from sections.hard_inputs import PROBLEMS, judged

import gpcforge

slow = pytest.mark.slow


def simulated(name, tmp_path, solver="auto"):
    spec = gpcforge.with_overrides(PROBLEMS[name], {"solver.method": solver})
    result = gpcforge.simulate(spec, backend="model", out=tmp_path)
    assert result.summary["solver"] == "active-set" and not result.summary["missed_tolerance"]
    return result


def test_the_ball_comes_to_rest_along_its_speed_limit(tmp_path):
    result = simulated("ball-and-plate", tmp_path, "active-set")
    u, y = result.trace["u"][:, 0], result.trace["y"]
    # It brakes at the last moment, so rounding may leave it a hair past the limit.
    assert set(result.trace["status"]) <= {"optimal", "softened"} and not result.failures
    assert u[:8] == pytest.approx([-10] * 5 + [5.59575, 10, 10], abs=0.01)
    assert (y[20, 0], y[-1, 0], np.abs(y[:, 1]).max()) == pytest.approx((3.75575, 0, 15), abs=1e-3)


@slow
def test_limits_that_are_never_reached_change_no_move(tmp_path):
    result = simulated("limited-cartpole", tmp_path)
    assert result.summary["statuses"]["optimal"] == 300 and not result.failures
    assert result.trace["u"][:4, 0] == pytest.approx([10, 5.26742, 1.22960, -1.31601], abs=0.01)
    assert result.trace["y"][50, 0] == pytest.approx(0.522968, abs=1e-3)


@slow
def test_a_pushed_pendulum_gets_the_softened_optimum(tmp_path):
    assert simulated("pendulum-pushed", tmp_path).summary["statuses"]["softened"] > 0


@pytest.mark.parametrize("name", ["ball-and-plate", "random-plant-145"])
@slow
def test_every_input_in_range_is_solved_and_right(name):
    figures = judged(gpcforge.load_spec(PROBLEMS[name]), inputs=1000).figures()
    assert figures["solvable"] > 500
    assert (figures["out_of_time"], figures["unsolved"], figures["wrong"]) == (0, 0, 0)
