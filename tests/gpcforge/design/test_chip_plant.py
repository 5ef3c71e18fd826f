"""The plant on the chip, in integers, against the true plant in floating point."""

import numpy as np
import pytest

import gpcforge
from gpcforge.design.chip_plant import ACCURACY, chip_plant
from gpcforge.plants.states import starting_plant
from gpcforge.spec.values import per_channel, per_channel_pairs


def slow(den, **more):
    return {
        "sample_time": 1e-3,
        "plant": {"continuous": True, "num": [1], "den": den, **more},
        "controller": {"prediction_horizon": 30, "control_horizon": 2},
        "ranges": {"y": [-2, 2], "u": [-1, 1]},
        "solver": {"tolerance": 1e-3},
    }


PLANTS = {
    "three slow lags": (slow([1, 3, 3, 1]), 6000),
    "an integrator": (slow([1, 2, 0], delay=0.0035), 3000),
    "an operating point": (slow([0.01, 1], u0=0.5, y0=1.5), 200),
    "wood-berry": ("wood-berry", 300),
    "inverter": ("inverter", 200),
    "masses": ("masses", 200),
    "pendulum": ("pendulum", 15),
}


@pytest.mark.parametrize("name", PLANTS)
def test_its_outputs_stay_within_the_stated_share_of_their_range(name):
    given, steps = PLANTS[name]
    spec = gpcforge.load_spec(given) if isinstance(given, str) else gpcforge.make_spec(**given)
    spec = gpcforge.with_overrides(spec, {"io.source": "model"})
    chip, (true, x) = chip_plant(spec), starting_plant(spec)
    spans = np.ptp(per_channel_pairs(spec.ranges.y, spec.outputs), axis=1)
    room = np.ptp(per_channel_pairs(spec.ranges.u, spec.inputs), axis=1) / (400 if name == "pendulum" else 8)
    chance, calm = np.random.default_rng(0), [0] * len(chip.disturbance_steps)
    words, state, drives, moved = None, [0] * chip.states, [0] * spec.inputs, 0
    for k in range(steps):
        words, state = chip.model(state, drives + calm, advance=k > 0)
        y = (np.array(words, dtype=float) * chip.reading_steps)[: spec.outputs]
        expected = true.y0 + true.c @ x - per_channel(spec.plant.y0, spec.outputs)
        assert np.all(np.abs(y - expected) <= min(chip.error, ACCURACY) * spans)
        moved = max(moved, np.abs(y / spans).max())
        if k % 50 == 0:
            drives = [round(u) for u in chance.uniform(-0.5, 1, spec.inputs) * room / chip.drive_steps]
        x = true.advance(x, np.array(drives, dtype=float) * chip.drive_steps, np.zeros(spec.plant.measured))
    assert moved > 100 * ACCURACY


def test_other_setpoints_and_disturbances_give_the_same_plant():
    spec = gpcforge.with_overrides(gpcforge.load_spec("siso"), {"io.source": "model"})
    changes = {
        "scenario.reference": [{"at": 3, "value": -1}],
        "scenario.disturbance": [{"at": 9, "input": 1}],
    }
    assert chip_plant(gpcforge.with_overrides(spec, changes | {"scenario.noise": 0.1})) == chip_plant(spec)
