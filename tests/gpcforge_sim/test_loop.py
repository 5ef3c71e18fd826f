from dataclasses import replace

import numpy as np
import pytest

from gpcforge.controllers import condense
from gpcforge.core.device import Move
from gpcforge.errors import DesignError
from gpcforge.reading import load_spec, with_overrides
from gpcforge.status import Status
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.loop.controllers import ExactController
from gpcforge_sim.loop.tally import Tally


def run(overrides, controller=ExactController):
    spec = with_overrides(load_spec("siso"), overrides)
    qp = condense(spec)
    return list(closed_loop(spec, qp, controller(qp)))


class Idle:
    """Never moves, and keeps the setpoints that it is given."""

    def __init__(self):
        self.setpoints = []

    def prime(self, w):
        self.setpoints.append(w[0])

    def step(self, y, w):
        self.setpoints.append(w[0])
        return Move(np.zeros(1), Status.OPTIMAL)


def test_the_host_looks_ahead_and_holds_the_last_setpoint():
    idle = Idle()
    reference = [{"at": 0, "value": 1.0}, {"at": 29, "value": 2.0}]
    samples = run({"scenario.steps": 30, "scenario.reference": reference}, lambda qp: idle)
    assert idle.setpoints == [1.0] * 29 + [2.0] * 21
    assert [sample.w[0] for sample in samples] == [1.0] * 29 + [2.0]


def test_a_setpoint_at_sample_zero_acts_as_it_does_without_preview():
    step = {"scenario.reference": [{"at": 0, "value": 0.1}]}
    with_preview, without = run(step), run({**step, "controller.preview": False})
    assert with_preview[0].du[0] > 0
    np.testing.assert_allclose([s.u for s in with_preview], [s.u for s in without], atol=1e-9)


def test_disturbances_act_around_the_operating_point():
    disturbance = [{"at": 5, "output": 0.2}, {"at": 10, "input": -0.1}]
    point = {"plant.y0": 1.0, "plant.u0": 0.5, "scenario.reference": []}
    samples = run({**point, "scenario.disturbance": disturbance})
    assert [samples[k].y[0] for k in (4, 5, -1)] == pytest.approx([1.0, 1.2, 1.0], abs=1e-6)
    gain = (0.035 + 0.0307) / (1 - 1.6375 + 0.6703)
    assert samples[-1].u[0] == pytest.approx(0.5 + 0.1 - 0.2 / gain, abs=1e-6)
    assert max(sample.error[0] for sample in samples) < 1e-12


def test_a_wrong_move_is_a_miss_unless_the_exact_qp_has_no_optimum():
    first = run({"scenario.reference": [{"at": 0, "value": 2.0}]}, lambda qp: Idle())[0]
    tally = Tally(np.array([1e-3]))
    tally.add(replace(first, solvable=False))
    assert (tally.misses, tally.worst_error) == (0, 0)
    tally.add(replace(first, status=Status.INFEASIBLE))
    assert (tally.misses, tally.worst_error) == (1, pytest.approx(0.05))


def test_a_diverging_plant_is_named():
    with pytest.raises(DesignError, match=r"diverged: y1 reached .* at sample \d+"):
        run({"scenario.plant": {"kind": "tf", "num": [0.1], "den": [1, -2]}})
