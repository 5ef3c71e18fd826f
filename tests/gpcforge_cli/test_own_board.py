"""A build is sized against the board that it is for, which may be a user's own."""

import re
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

import gpcforge
from gpcforge.design.generate import generate
from gpcforge.design.size import predict
from gpcforge.store.design_file import load_design
from gpcforge_boards import board, board_names
from gpcforge_boards.board import Capacity, find_board

PAGE = (Path(__file__).parents[2] / "docs/boards.md").read_text(encoding="utf-8")
SPEC = gpcforge.make_spec(
    sample_time=1,
    plant={"num": [0.3], "den": [1, -0.7]},
    controller={"prediction_horizon": 3, "control_horizon": 2},
    limits={"du": [-0.2, 0.2]},
    ranges={"y": [-2, 2], "u": [-2, 2]},
    solver={"tolerance": 1e-2, "precondition": "cholesky"},
)


@pytest.fixture
def build(monkeypatch, tmp_path):
    """Builds for the board on the page, as if its file lay in the catalog, with any fields changed."""
    (code,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    exec(code, names := {})
    monkeypatch.setattr(board, "board_names", lambda: ("mine", *board_names()))

    def run(spec, **changes):
        file = SimpleNamespace(BOARD=replace(names["BOARD"], **changes))
        monkeypatch.setitem(sys.modules, "gpcforge_boards.catalog.mine", file)
        return gpcforge.build(spec, board="mine", sources_only=True, out=tmp_path / "build")

    return run


def test_a_core_that_is_too_large_for_the_board_is_refused_and_one_with_no_capacity_takes_it(build, tmp_path):
    spec = gpcforge.with_overrides(SPEC, {"solver.method": "active-set", "solver.precondition": None})
    with pytest.raises(gpcforge.DesignError, match="LUT4s, and the device has room for 100;"):
        build(spec, capacity=Capacity(luts=100))
    assert not (tmp_path / "build").exists()
    built = build(spec, capacity=Capacity())
    assert not built.warnings and load_design(built.folder).capacity == Capacity()


def test_auto_passes_over_a_solver_that_the_board_has_no_room_for(build):
    usual = generate(SPEC)
    room = Capacity(multipliers=usual.multipliers - 1)
    design = load_design(build(SPEC, capacity=room).folder)
    assert design.solver != usual.solver and design.capacity == room
    assert not room.exceeded(predict(design.datapath))


def test_the_page_gives_each_board_s_capacity():
    rows = re.findall(r"^\| `(\w+)` \|([\d, ]+)\|([\d, ]+)\|", PAGE, re.MULTILINE)
    for column, name in enumerate(("de10-lite", "ulx3s"), 1):
        stated = {row[0]: int(row[column].replace(",", "")) for row in rows if row[column].strip()}
        assert stated == find_board(name).capacity.limits
