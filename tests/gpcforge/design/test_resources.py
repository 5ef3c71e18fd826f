import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
import pytest
from harness.runs import case_spec

from gpcforge.design.generate import generate
from gpcforge.design.size import predict, size_warnings
from gpcforge.errors import InputError
from gpcforge.fixed.memories import memory_size
from gpcforge.fixed.resources import DE10_LITE, Capacity
from gpcforge.fixed.schedule import fastest
from gpcforge.reading import load_spec
from gpcforge_boards.board import find_board

ROUTED = json.loads((Path(__file__).parents[3] / "benchmarks/results.json").read_text())["routing"]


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


def assert_near(predicted, routed):
    for kind in ("luts", "registers", "multipliers", "m9k_blocks"):
        assert predicted[kind] == pytest.approx(routed[kind], rel=0.15), kind


@pytest.mark.parametrize("name", [name for name in ROUTED if "error" not in ROUTED[name]])
def test_each_routed_design_was_near_its_prediction(name):
    assert_near(ROUTED[name]["predicted"], ROUTED[name])


@pytest.mark.parametrize(
    "name",
    [
        "siso/auto",
        "siso/admm",
        "thesis/admm",
        "siso-output/auto",
        "wood-berry/auto",
        pytest.param("quadrotor/auto", marks=pytest.mark.slow),
    ],
)
def test_the_prediction_is_still_near_a_routed_design_of_each_kind(name):
    routed, design = ROUTED[f"{name}/1"], generate(case_spec(*name.split("/")))
    assert design.solver == routed["solver"] and size_warnings(design.datapath, DE10_LITE) == ()
    assert_near(asdict(predict(design.datapath)), routed)


def test_too_many_rows_blame_the_horizon(datapath):
    warnings = size_warnings(enlarged(datapath, 24, 144), DE10_LITE)
    assert "LUT4s" in warnings[0]
    assert all(text.startswith("controller.control_horizon: ") for text in warnings)


def test_luts_and_registers_that_fit_apart_may_not_fit_together(datapath):
    sizes = ((predict(larger), larger) for larger in (enlarged(datapath, n, 144) for n in range(2, 24)))
    size, crowded = next(pair for pair in sizes if pair[0].luts + pair[0].registers > 49_760)
    assert size.luts <= DE10_LITE.luts and size.registers <= DE10_LITE.registers
    (warning,) = size_warnings(crowded, DE10_LITE)
    assert f"{size.luts + size.registers:,} LUT4s + registers, and the device has room for 49,760" in warning


def test_too_many_multipliers_blame_the_budget(datapath):
    warnings = size_warnings(enlarged(datapath, 5, 2500), DE10_LITE)
    assert "144 or less" in warnings[0] and "LUT4s" in warnings[1]
    assert all(text.startswith("hardware.multipliers: ") for text in warnings)


def test_each_board_judges_by_its_own_capacity(datapath):
    larger = (enlarged(datapath, n, 144) for n in range(2, 24))
    crowded = next(path for path in larger if size_warnings(path, find_board("de10-lite").capacity))
    ulx3s = find_board("ulx3s").capacity
    assert size_warnings(crowded, ulx3s) == ()
    assert "156 or less" in size_warnings(enlarged(datapath, 5, 2500), ulx3s)[0]
    assert size_warnings(enlarged(datapath, 24, 2500), Capacity()) == ()


@pytest.mark.parametrize(
    ("words", "width", "m9k", "dp16kd"),
    [(256, 36, 1, 1), (512, 36, 2, 1), (1024, 20, 3, 2), (16_384, 1, 2, 1)],
)
def test_a_memory_is_counted_in_each_maker_s_blocks(words, width, m9k, dp16kd):
    size = memory_size(words, width)
    assert (size.m9k_blocks, size.dp16kd_blocks) == (m9k, dp16kd)
    assert Capacity(dp16kd_blocks=dp16kd).exceeded(size) == []
    assert Capacity(dp16kd_blocks=dp16kd - 1).exceeded(size) == ["dp16kd_blocks"]


@pytest.mark.parametrize("limit", [-1, 0.8, "many"])
def test_a_capacity_is_a_count(limit):
    with pytest.raises(InputError, match="luts: give a whole number"):
        Capacity(luts=limit)
