"""Output limits that cannot be met give way, say so, and take hold again."""

import pytest

from gpcforge.core.device import DeviceController
from gpcforge.core.golden import GoldenModel
from gpcforge.design.generate import generate
from gpcforge.reading import load_spec, with_overrides
from gpcforge.status import Status
from gpcforge_sim.loop.closed import closed_loop

HIGH = [{"at": 0, "value": 1.9}]
CAUSES = {
    "a disturbance": {"scenario.reference": HIGH, "scenario.disturbance": [{"at": 70, "output": 0.4}]},
    "a start outside them": {
        "scenario.reference": [{"at": 0, "value": 1.0}],
        "scenario.disturbance": [{"at": 0, "output": -0.3}],
    },
    "dead time": {
        "scenario.reference": HIGH,
        "scenario.disturbance": [{"at": 70, "output": 0.3}],
        "plant.delay": 3,
        "limits.du": None,
        "ranges.u": [-20, 20],
        "controller.prediction_horizon": 10,
        "controller.control_horizon": 2,
        "controller.noise_filter": [1, -0.8],
    },
}


@pytest.mark.parametrize("cause", CAUSES)
def test_the_loop_is_softened_within_tolerance_and_recovers(cause):
    design = generate(with_overrides(load_spec("siso-both"), CAUSES[cause]))
    samples = list(closed_loop(design.spec, design.qp, DeviceController(GoldenModel(design), design.ports)))
    statuses = [sample.status for sample in samples]
    assert Status.SOFTENED in statuses
    assert set(statuses[-30:]) == {Status.OPTIMAL}
    assert all((sample.error <= design.qp.signals.tolerance).all() for sample in samples)
    assert all(-1e-3 <= sample.y[0] <= 2.101 for sample in samples[-30:])


def test_fama_keeps_its_tolerance_through_a_large_disturbance_at_the_limit():
    scenario = {
        "reference": [{"at": 20, "value": 2}],
        "disturbance": [{"at": 70, "output": 0.6}],
        "steps": 150,
    }
    design = generate(with_overrides(load_spec("siso-both"), {"solver.method": "fama", "scenario": scenario}))
    samples = list(closed_loop(design.spec, design.qp, DeviceController(GoldenModel(design), design.ports)))
    # The deadline ends some of the softened solves, whose first moves are right long before the rest.
    assert {sample.status for sample in samples[:70] + samples[100:]} == {Status.OPTIMAL}
    assert sum(sample.status == Status.CAPPED for sample in samples) < 10
    assert all((sample.error <= design.qp.signals.tolerance).all() for sample in samples)
