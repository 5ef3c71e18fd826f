"""The published state machines against their integer models, over every shape that they can take."""

import random

import pytest

from gpcforge.core.golden import GoldenModel
from gpcforge.design.generate import generate
from gpcforge.reading import load_spec, with_overrides
from gpcforge.status import Status
from gpcforge_hw.verilog import core_verilog
from gpcforge_sim.backends.bench import Stress
from gpcforge_sim.backends.choose import open_device

COMMON = {
    "solver.variant": "published",
    "solver.max_iterations": 40,
    "sample_time": 1e-3,
    "controller.control_horizon": 2,
    "controller.prediction_horizon": 6,
    "controller.preview": False,
}
NARROW = {"hardware.word_length": 16, "hardware.fraction_bits": 10}
CHOLESKY = {"solver.precondition": "cholesky"}
MANY_ROWS = {"limits.u": [float("-inf"), 1], "limits.y": [-0.5, 2]}  # so the test's sums take two cycles
SHAPES = {
    "gpad": ("gpad", {}),
    "gpad, whitened and folded": ("gpad", {"hardware.multipliers": 9} | CHOLESKY | MANY_ROWS),
    "fama, the widest words": ("fama", {"hardware.word_length": 34, "hardware.fraction_bits": 26}),
    "fama, whitened and folded": ("fama", {"hardware.multipliers": 4} | CHOLESKY | NARROW | MANY_ROWS),
    "admm, short of time": ("admm", {"sample_time": 1.1e-5, "solver.rho": 20} | NARROW),
    "admm, whitened and folded": ("admm", {"hardware.multipliers": 12} | CHOLESKY | MANY_ROWS),
}


def design_of(shape):
    method, changes = SHAPES[shape]
    return generate(with_overrides(load_spec("siso"), COMMON | {"solver.method": method} | changes))


@pytest.mark.parametrize("shape", SHAPES)
def test_any_payload_gets_the_golden_answer_in_the_golden_time(shape):
    design, rng, statuses = design_of(shape), random.Random(5), set()
    golden, layout = GoldenModel(design), design.ports.input
    with open_device(design, "rtl", stress=Stress(seed=3, stalls=True, reset_mid_solve=True)) as device:
        for index in range(80):
            size = (1e-3, 1e-2, 0.05, 0.3)[index // 10 % 4]
            fields = {f.name: round(rng.uniform(-size, size) * 2 ** (f.width - 1)) for f in layout.fields}
            payload = layout.pack(fields | {"prime": 0, "start": index % 10 == 0})
            assert (answer := device.exchange(payload)) == golden.exchange(payload), index
            if answer:
                assert answer[1] <= design.latency_bound
                statuses.add(design.ports.output.unpack(answer[0])["status"])
    assert Status.OPTIMAL in statuses and len(statuses) > 1


def test_a_cholesky_stage_removes_the_inverse_and_its_state():
    plain, whitened = (core_verilog(design_of(name)).text for name in ("gpad", "gpad, whitened and folded"))
    assert ".engine.invert" in plain and ".engine.invert" not in whitened and ".engine.restore" in whitened
