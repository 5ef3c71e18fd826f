"""Every engine's Verilog has only memories that Quartus is known to infer, and no wire without bits."""

import random
import re
import tarfile
from pathlib import Path

import numpy as np
import pytest
from amaranth.back.verilog import convert
from amaranth.sim import Simulator
from hypothesis import given, settings
from hypothesis import strategies as st
from testbed.converters import published_converter

from gpcforge.design.generate import generate
from gpcforge.design.pipeline import make_design
from gpcforge.design.size import predict
from gpcforge.errors import DesignError
from gpcforge.fixed.memories import m9k_blocks, piece_depths
from gpcforge.fixed.resources import Resources
from gpcforge.observer.quantise import design_observer
from gpcforge.own_qp import design_qp
from gpcforge.reading import load_spec, with_overrides
from gpcforge.solvers.first_order.lanes import LanesEngine
from gpcforge.solvers.first_order.solver import FirstOrder
from gpcforge.store.design_file import load_design
from gpcforge_boards.board import find_board
from gpcforge_boards.ecp5 import Memory, synthesise
from gpcforge_boards.project import write_project
from gpcforge_cli.commands.build import build
from gpcforge_hw.memories import BlockRam
from gpcforge_hw.verilog import core_verilog

RELEASE = Path(__file__).parents[1] / "release"
ENGINES = ["table", "explicit", "first-order", "loadable"]
NAME = r"(?:\\\S+ |\w+)"


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """A small build folder for each engine, as the first release wrote it."""
    folder = tmp_path_factory.mktemp("stored")
    with tarfile.open(RELEASE / "0.1.0" / "builds.tar.xz") as tar:
        tar.extractall(folder, filter="data")
    return folder


def memories(verilog):
    """Each memory's width, its depth, and the lines that write and read it."""
    for module in verilog.split("\nendmodule"):
        for top, name, last in re.findall(rf"^ *reg (?:\[(\d+):0\] )?({NAME}) \[(\d+):0\];", module, re.M):
            word = rf"(?<![\w$.]){re.escape(name)}\["
            writes = re.findall(rf"^ *{word}.* <= .*", module, re.M)
            reads = re.findall(rf"^.*= {word}.*", module, re.M)
            yield int(top or 0) + 1, int(last) + 1, writes, reads


def faults(verilog):
    found = {"no bits"} if re.search(r"\[-1:0\]|\b0'[bdh]|\{ *\}|\{0\{", verilog) else set()
    for _, depth, writes, reads in memories(verilog):
        checks = {
            "odd depth": depth & (depth - 1),
            "shallow": depth < 32,
            "several write enables": len(writes) > 1,
            "not one clocked read": len(reads) != 1 or " <= " not in reads[0],
        }
        found |= {fault for fault, present in checks.items() if present}
    return found


@pytest.mark.parametrize(
    "file, expected",
    [
        ("table/tank.v", {"shallow"}),
        ("pivots/tank.v", {"shallow", "odd depth", "not one clocked read"}),
        ("explicit/tank.v", {"shallow", "odd depth", "no bits"}),
        ("loadable/tank.v", {"shallow", "odd depth", "no bits", "several write enables"}),
        ("first-order/project/top.v", {"shallow", "odd depth"}),
    ],
)
def test_each_fault_is_found_in_the_first_release(stored, file, expected):
    assert faults((stored / file).read_text()) == expected


def assert_sound_with_the_predicted_blocks(design):
    verilog = core_verilog(design).text
    assert not faults(verilog)
    blocks = sum(m9k_blocks(depth, width) for width, depth, _, _ in memories(verilog))
    assert blocks == predict(design.datapath).m9k_blocks > 0


@pytest.mark.parametrize("engine", ENGINES)
def test_a_core_is_sound_and_takes_the_predicted_blocks(stored, engine):
    assert_sound_with_the_predicted_blocks(load_design(stored / engine))


@pytest.mark.parametrize("multipliers, loadable", [(144, False), (9, False), (13, True)])
def test_an_orthogonal_core_is_sound_and_takes_the_predicted_blocks(multipliers, loadable):
    changes = {"solver.method": "active-set", "solver.selection": "most-violated"}
    changes |= {"controller.control_horizon": 3, "hardware.multipliers": multipliers}
    assert_sound_with_the_predicted_blocks(
        generate(with_overrides(load_spec("siso"), changes), loadable=loadable)
    )


def test_a_core_with_lanes_is_sound_and_takes_the_predicted_blocks(monkeypatch):
    def size(solver, engine, size=FirstOrder.size):
        return size(solver, engine) if isinstance(engine, LanesEngine) else Resources(luts=10**6)

    monkeypatch.setattr(FirstOrder, "size", size)
    changes = {"solver.method": "admm", "solver.precondition": "cholesky", "solver.max_iterations": 60}
    changes |= {"hardware.multipliers": 4, "limits.u": [-1, 1], "sample_time": 1e-3}
    assert_sound_with_the_predicted_blocks(make_design(with_overrides(load_spec("siso"), changes)))


@pytest.mark.parametrize("engine, board", [("loadable", "de10-lite"), ("table", "ulx3s")])
def test_a_board_top_is_sound(stored, engine, board, tmp_path):
    write_project(load_design(stored / engine), find_board(board), tmp_path, None)
    verilog = (tmp_path / "top.v").read_text()
    assert not faults(verilog)
    assert 8 in [width for width, *_ in memories(verilog)]  # the link's own


@pytest.mark.parametrize(
    "depth, width, blocks", [(8192, 36, 36), (2048, 384, 96), (1024, 36, 4), (32, 37, 2), (16384, 3, 6)]
)
def test_memories_are_sliced_as_quartus_slices_them(depth, width, blocks):
    """The first is in Intel's memory guide, and the second from a fitter's report for a 10M50."""
    assert m9k_blocks(depth, width) == blocks


@pytest.mark.parametrize("io", [{}, {"io": {"source": "model"}}])
def test_a_build_counts_every_block_of_its_top(io, tmp_path):
    changes = {"solver.method": "active-set", "hardware.multipliers": 14} | io
    spec = with_overrides(load_spec(RELEASE / "specs" / "wired.toml"), {"io.safe": 0} | changes)
    manifest = build(spec, tmp_path, sources_only=True, loadable=True).summary
    top = (tmp_path / "project" / "top.v").read_text()
    assert manifest["block_ram"]["m9k_blocks"] == sum(m9k_blocks(d, w) for w, d, _, _ in memories(top))
    assert "AUTO_SHIFT_REGISTER_RECOGNITION OFF" in (tmp_path / "project" / "top.qsf").read_text()


@pytest.mark.slow
def test_a_build_whose_loader_does_not_fit_is_refused(tmp_path):
    with pytest.raises(DesignError, match=r"M9K blocks, and the device has room for 182.*--loadable"):
        build(load_spec("quadrotor"), tmp_path / "out", sources_only=True, loadable=True)


@pytest.mark.parametrize("solver", ["active-set", "admm"])
def test_a_core_with_one_move_and_no_limits_is_sound(solver):
    least = {"controller.control_horizon": 1, "limits.du": [-np.inf, np.inf], "solver.method": solver}
    design = generate(with_overrides(load_spec(RELEASE / "specs" / "tank.toml"), least))
    assert not faults(core_verilog(design).text)


def test_an_own_qp_core_is_sound():
    design = design_qp(
        [[2.0]], [[1.0]], q_range=(-4, 4), h_range=(1, 1), tolerance=1e-2, solver="active-set", multipliers=8
    )
    assert not faults(core_verilog(design).text)


def test_an_observer_core_is_sound():
    assert not faults(core_verilog(design_observer(published_converter("boost", synchronous=False))).text)


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 50_000), st.integers(1, 3000))
def test_pieces_hold_every_word_in_no_more_blocks_than_one_memory(words, width):
    depths = piece_depths(words, width)
    assert sum(depths) >= words and depths == sorted(set(depths), reverse=True)
    assert all(depth >= 32 and depth.bit_count() == 1 for depth in depths)
    assert sum(m9k_blocks(d, width) for d in depths) <= m9k_blocks(1 << (words - 1).bit_length(), width)


def test_a_shallow_table_that_is_counted_as_block_ram_is_synthesised_as_one(tmp_path):
    rng = random.Random(0)
    rom = BlockRam(72, 20, [rng.getrandbits(72) for _ in range(20)], writable=False)
    (tmp_path / "rom.v").write_text(convert(rom, name="rom", ports=[rom.read.addr, rom.read.data]))
    assert synthesise(tmp_path, ["rom.v"], "rom") == [Memory(72, 32, 1)]


@pytest.mark.parametrize("words, pieces", [(5, [32]), (700, [512, 256]), (2800, [2048, 512, 256])])
def test_pieces_act_as_one_memory(words, pieces):
    assert piece_depths(words, 36) == pieces
    rng = random.Random(words)
    model = [rng.getrandbits(36) for _ in range(words)]
    ram = BlockRam(36, words, list(model))
    # Addresses on both sides of each cut, which share their low bits.
    places = [
        place for start in range(0, words + 256, 256) for place in (start - 1, start) if 0 <= place < words
    ]

    async def bench(ctx):
        expected = 0
        for _ in range(400):
            source, target, word = rng.choice(places), rng.choice(places), rng.getrandbits(36)
            reading, writing = rng.random() < 0.8, rng.random() < 0.3
            for port, address, enabled in ((ram.read, source, reading), (ram.write, target, writing)):
                ctx.set(port.addr, address)
                ctx.set(port.en, enabled)
            ctx.set(ram.write.data, word)
            await ctx.tick()
            expected = model[source] if reading else expected
            model[target] = word if writing else model[target]
            assert ctx.get(ram.read.data) == expected

    simulator = Simulator(ram)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
