"""Problems of the largest size that the DE10-Lite is meant for."""

import numpy as np
import pytest
from sections.largest import COMMON, STATES, random_problem
from testbed.audits import audit_region

from gpcforge.design.generate import generate
from gpcforge.design.size import predict
from gpcforge.errors import InputError
from gpcforge.fixed.resources import Capacity
from gpcforge.plants import model_plant
from gpcforge.reading import load_spec, with_overrides
from gpcforge.reading.parse import parse_spec
from gpcforge_sim.backends.choose import open_device


@pytest.mark.parametrize("measured", [4, STATES])
def test_a_plant_of_32_states_keeps_its_response(measured):
    problem = random_problem(1, measured=measured)
    plant, (a, b) = model_plant(parse_spec(COMMON | problem)), (np.array(problem["plant"][k]) for k in "ab")
    for power in (0, 1, 50):
        response = plant.c @ np.linalg.matrix_power(plant.a, power) @ plant.b
        assert response == pytest.approx((np.linalg.matrix_power(a, power) @ b)[:measured], abs=1e-9)


def test_more_states_than_can_be_fed_back_are_refused():
    problem = random_problem(1, measured=STATES)
    problem["plant"] |= {"a": (0.5 * np.eye(33)).tolist(), "b": np.ones((33, 4)).tolist()}
    with pytest.raises(InputError, match="plant: it has 33 states to measure; use at most 32, or give c"):
        parse_spec(COMMON | problem)


def test_a_core_that_would_not_fit_gets_fewer_lanes_and_keeps_its_tolerance():
    spec = with_overrides(load_spec("wood-berry"), {"solver.method": "active-set"})
    wide, narrow = generate(spec), generate(spec, capacity=Capacity(luts=12_000))
    assert predict(narrow.datapath).luts <= 12_000 < predict(wide.datapath).luts and not narrow.warnings
    before, after = (design.report["random_inputs"] for design in (wide, narrow))
    assert after["worst_error_in_tolerances"] < 0.2
    assert after["worst_cycles"] > before["worst_cycles"]


def test_more_multipliers_never_make_auto_slower():
    specs = (
        with_overrides(load_spec("siso"), {"solver.method": "auto", "hardware.multipliers": budget})
        for budget in (14, 32, 56, 61, 144)
    )
    worst = [generate(spec).report["random_inputs"]["worst_cycles"] for spec in specs]
    assert worst == sorted(worst, reverse=True) and worst[0] > worst[-1]


@pytest.mark.slow
def test_an_unstable_plant_with_nearly_dependent_rows_gets_no_untrue_status():
    """These draws hold a vertex with every move at its rate limit."""
    design = generate(load_spec("pendulum"))
    with open_device(design, "rtl") as device:
        audit = audit_region(design, device, histories=100, steps=20, seed=1000)
    assert audit.feasible_optimal > 0 and (audit.untrue, audit.broken_limits) == (0, 0)
