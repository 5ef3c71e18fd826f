"""A measurement or a setpoint up to half a range outside it gets the exact move, and the status ``range``."""

from pathlib import Path

import numpy as np
import pytest

import gpcforge
from gpcforge.core.device import DeviceController
from gpcforge.design.generate import generate
from gpcforge.design.retune import retune
from gpcforge.status import Status
from gpcforge_sim.loop.referee import Referee

TESTS = Path(__file__).parents[2]
# The operating point is at one end of the range, and no input's range stops a move.
LOPSIDED = {"ranges.y": [0, 2], "limits.u": [-1, 1], "hardware.multipliers": 24}


@pytest.mark.parametrize(
    "name, changes",
    [
        *(
            ("tank", LOPSIDED | {"solver.method": it})
            for it in ("active-set", "explicit", "admm", "gpad", "fama")
        ),
        ("limited", {"solver.method": "active-set"}),
        ("twin", {"solver.method": "active-set"}),
    ],
)
def test_every_solver_gives_the_exact_move(name, changes):
    design = generate(gpcforge.with_overrides(TESTS / f"release/specs/{name}.toml", changes))
    signals, rng = design.qp.signals, np.random.default_rng(0)
    controller, referee = DeviceController(design.golden_model(), design.ports), Referee(design.qp)
    low, high = signals.y_range[: signals.first_limit].T
    for _ in range(150):
        y, w = low + (high - low) * rng.choice([-0.5, -0.01, 1.2, 1.5], (2, len(low)))
        y, w = np.r_[y, signals.y0[len(y) :]], w[: signals.outputs]
        move = controller.step(y, w)
        assert move.status == Status.RANGE and np.all(referee.rule(y, w, move).error <= signals.tolerance)


def test_a_loop_that_overshoots_its_range_comes_back(tmp_path):
    result = gpcforge.simulate(
        TESTS / "gpcforge_cli/unsafe/overshoot-past-the-range.toml", backend="model", out=tmp_path
    )
    assert (
        not result.failures and result.trace["y"].max() > 2.02 and np.abs(result.trace["y"][-1]).max() < 1e-3
    )


def test_dmcs_state_stays_where_it_is_under_noise():
    design = generate(gpcforge.load_spec(TESTS / "gpcforge_cli/unsafe/dmc-drift.toml"))
    model, rng, y, lasts = design.golden_model(), np.random.default_rng(0), 0.0, set()
    controller = DeviceController(model, design.ports)
    for _ in range(600):
        y += 0.0488 * (2 * controller.step(y + rng.normal(0, 0.002, 1), np.array([0.5])).u[0] - y)
        lasts.add(model._state[99])
    # Every other prediction is the next one and a move's share, so none can drift from the last.
    assert lasts == {0} and y == pytest.approx(0.5, abs=0.02)


def test_a_loadable_dmc_takes_a_slower_model_than_its_own():
    changes = {"controller.model_horizon": 40, "plant.den": [0.2, 1], "hardware.multipliers": 12}
    spec = gpcforge.with_overrides(TESTS / "gpcforge_cli/unsafe/dmc-drift.toml", changes)
    retuned = retune(
        generate(spec, loadable=True), gpcforge.with_overrides(spec, {"plant.den": [2, 1], "plant.delay": 1})
    )
    assert retuned.report["random_inputs"]["worst_error_in_tolerances"] < 1
