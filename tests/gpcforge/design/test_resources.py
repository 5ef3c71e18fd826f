from dataclasses import replace

import numpy as np
import pytest

from gpcforge.design.generate import generate
from gpcforge.design.size import predict, size_warnings
from gpcforge.fixed.resources import DEVICE
from gpcforge.fixed.schedule import fastest
from gpcforge.reading import load_spec, with_overrides
from gpcforge_boards.estimate import LIMITS


@pytest.fixture(scope="module")
def datapath():
    return generate(load_spec("siso")).datapath


def enlarged(datapath, copies, multipliers):
    """The datapath with each row repeated, which is far quicker than designing a large one."""
    engine, rows = datapath.engine, datapath.engine.rows
    (stage,) = engine.stages
    coefficients = np.tile(stage.coefficients, (copies, copies))
    stage = replace(
        stage,
        coefficients=coefficients,
        shifts=np.tile(stage.shifts, copies),
        base_bounds=np.tile(stage.base_bounds, copies),
        schedule=fastest(coefficients, stage.operand_width, multipliers, wide_share=1),
    )
    rows = replace(
        rows, **{key: np.tile(getattr(rows, key), copies) for key in ("low", "high", "cap", "hard")}
    )
    return replace(datapath, engine=replace(engine, stages=(stage,), rows=rows), multipliers=multipliers)


def test_the_prediction_is_near_the_routed_design(datapath):
    predicted = predict(datapath)
    assert (predicted.luts, predicted.registers) == pytest.approx((8343, 5768), rel=0.2)
    assert (predicted.m9k_blocks, predicted.multipliers) == (3, datapath.multipliers)
    assert size_warnings(datapath) == ()


def test_the_largest_example_is_predicted_to_fit_as_it_does_in_synthesis():
    largest = generate(with_overrides(load_spec("inverter"), {"solver.method": "active-set"})).datapath
    predicted = predict(largest)
    assert (predicted.luts, predicted.registers) == pytest.approx((29_900, 17_822), rel=0.1)
    assert size_warnings(largest) == ()


def test_the_limits_are_those_of_estimate():
    assert vars(DEVICE) == LIMITS


def test_too_many_rows_blame_the_horizon(datapath):
    warnings = size_warnings(enlarged(datapath, 24, 144))
    assert "LUT4s" in warnings[0]
    assert all(text.startswith("controller.control_horizon: ") for text in warnings)


def test_luts_and_registers_that_fit_apart_may_not_fit_together(datapath):
    sizes = ((predict(larger), larger) for larger in (enlarged(datapath, n, 144) for n in range(2, 24)))
    size, crowded = next(pair for pair in sizes if pair[0].luts + pair[0].registers > 49_760)
    assert size.luts <= DEVICE.luts and size.registers <= DEVICE.registers
    (warning,) = size_warnings(crowded)
    assert f"{size.luts + size.registers:,} LUT4s + registers, and the device has room for 49,760" in warning


def test_too_many_multipliers_blame_the_budget(datapath):
    warnings = size_warnings(enlarged(datapath, 5, 2500))
    assert "144 or less" in warnings[0] and "LUT4s" in warnings[1]
    assert all(text.startswith("hardware.multipliers: ") for text in warnings)
