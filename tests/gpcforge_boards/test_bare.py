import json
import re
from pathlib import Path

import pytest

from gpcforge import InputError, build, build_qp, design_qp, flash
from gpcforge.design.generate import generate
from gpcforge.observer.quantise import design_observer
from gpcforge.observer.spec import parse_observer
from gpcforge.reading import load_spec
from gpcforge.reading.files import read_spec
from gpcforge.store.design_file import DESIGN_FILE, load_design
from gpcforge_boards.bare import write_block, write_core
from gpcforge_hw import verilog
from gpcforge_hw.cores.registry import CORES
from gpcforge_hw.verilog import core_verilog, module_name, port_widths
from gpcforge_sim.backends.choose import open_device


@pytest.mark.parametrize(
    ("name", "module"),
    [
        ("siso", "siso"),
        ("wood-berry", "wood_berry"),
        ("2nd tank (v1)", "core_2nd_tank_v1"),
        ("module", "core_module"),
        ("logic", "core_logic"),
        ("../Kühler\n", "Kuhler"),
        ("水槽", "core"),
    ],
)
def test_any_name_makes_a_module_name(name, module):
    assert module_name(name) == module


def test_the_manifest_describes_the_verilog(tmp_path):
    design = generate(load_spec("siso"))
    write_core(design, tmp_path)
    manifest = json.loads((tmp_path / "manifest.json").read_text())
    assert [manifest[key] for key in ("format", "module", "verilog", "preview")] == [
        1,
        "siso",
        ["siso.v"],
        20,
    ]
    assert manifest["status"] == {"optimal": 0, "softened": 1, "capped": 2, "infeasible": 3, "range": 4}
    assert {"y1", "w1", "prime"} <= {field["name"] for field in manifest["input"]}

    text = (tmp_path / "siso.v").read_text()
    top = re.search(r"^module siso\(.*?^endmodule", text, re.DOTALL | re.MULTILINE)[0]
    declared = re.findall(r"^  (?:input|output) (?:\[(\d+):0\] )?(\w+);", top, re.MULTILINE)
    inputs, outputs = port_widths(design.ports)
    assert {name: int(msb or 0) + 1 for msb, name in declared} == {"clk": 1, **inputs, **outputs}
    assert sum(field["width"] for field in manifest["input"]) == inputs["i__payload"]
    assert "src =" not in text and ".py" not in text and str(Path.cwd()) + "/" not in text


def test_a_stored_design_finds_its_cached_verilog(tmp_path, monkeypatch):
    design = generate(load_spec("siso"))
    write_core(design, tmp_path)
    monkeypatch.delattr(verilog, "convert")
    assert core_verilog(load_design(tmp_path)).text == (tmp_path / "siso.v").read_text()


BLOCKS = {
    "controller": lambda: generate(load_spec("siso")),
    "own-qp": lambda: design_qp([[2]], [[1]], q_range=(-2, 2), h_range=(0, 1), tolerance=1e-2),
    "observer": lambda: design_observer(parse_observer(read_spec("observer"))),
}


@pytest.mark.parametrize("kind", CORES)
def test_every_kind_of_block_takes_one_way_to_a_manifest_and_a_simulator(kind, tmp_path):
    design = BLOCKS[kind]()
    manifest = write_block(design, tmp_path)
    assert manifest.get("kind", "controller") == design.kind == kind
    assert f"module {manifest['module']}(" in (tmp_path / manifest["verilog"][0]).read_text()
    with open_device(design, "amaranth") as core, open_device(design, "model") as model:
        payload, cycles = core.exchange(1)
        assert (payload, cycles) == model.exchange(1) and 0 < cycles <= manifest["latency_bound"]


def test_an_own_qp_replaces_a_controller_s_build_and_is_not_taken_for_one(tmp_path):
    build("siso", out=tmp_path, board="none")
    build_qp(BLOCKS["own-qp"](), tmp_path)
    assert not (tmp_path / DESIGN_FILE).exists()
    with pytest.raises(InputError, match="of kind 'own-qp'"):
        flash(tmp_path)
