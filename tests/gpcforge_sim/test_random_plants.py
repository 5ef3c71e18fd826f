import numpy as np
import pytest

from gpcforge.core.device import DeviceController
from gpcforge.core.golden import GoldenModel
from gpcforge.design.generate import generate
from gpcforge_sim.loop.closed import closed_loop
from gpcforge_sim.random_plants import random_spec, reaches_a_limit


def test_a_seed_names_one_spec():
    assert random_spec(1, largest=1) == random_spec(1, largest=1) != random_spec(13, largest=1)


@pytest.mark.parametrize("seed", [5, 6, 7])
def test_the_golden_model_follows_daqp_with_no_tuning(seed):
    spec = random_spec(seed, largest=1)
    design = generate(spec)
    trace = list(closed_loop(spec, design.qp, DeviceController(GoldenModel(design), design.ports)))
    assert reaches_a_limit(spec)
    assert max(sample.error.max() for sample in trace) <= 1e-3 * np.ptp(spec.ranges.u)
