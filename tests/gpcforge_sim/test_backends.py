"""The generated core in each simulator, held equal to the golden model."""

from itertools import islice

import pytest

from gpcforge.core.device import DeviceController
from gpcforge.design.generate import generate
from gpcforge.reading import load_spec, with_overrides
from gpcforge_sim.backends.bench import Stress
from gpcforge_sim.backends.choose import HARDWARE_BACKENDS, open_device
from gpcforge_sim.loop.closed import closed_loop

# Steps from the first sample on, so that a short run meets the limits.
SCENARIO = {
    "scenario.reference": [{"at": 0, "value": 1.5}, {"at": 25, "value": 0.0}],
    "scenario.noise": 0.002,
}


def run(design, device, steps):
    samples = closed_loop(design.spec, design.qp, DeviceController(device, design.ports))
    return [(*sample.u, sample.iterations, sample.cycles, sample.status) for sample in islice(samples, steps)]


@pytest.mark.parametrize(
    ("solver", "backend"),
    [
        pytest.param(solver, backend, marks=() if solver == "admm" or backend == "rtl" else pytest.mark.slow)
        for solver in ("admm", "gpad", "fama")
        for backend in HARDWARE_BACKENDS
    ],
)
def test_bits_and_cycles_equal_the_golden_model(solver, backend):
    design = generate(with_overrides(load_spec("siso"), {"solver.method": solver, **SCENARIO}))
    steps = 6 if backend == "amaranth" else 60
    with open_device(design, "model") as model:
        expected = run(design, model, steps)
    assert max(iterations for _, iterations, _, _ in expected) > 0

    with open_device(design, backend) as device:
        assert run(design, device, steps) == expected
        assert device.longest_wait <= design.recovery_cycles
    with open_device(design, backend, stress=Stress(seed=7, stalls=True, reset_mid_solve=True)) as device:
        for length in (steps, 1, 2, 3):
            device.reset()
            assert run(design, device, length) == expected[:length]
