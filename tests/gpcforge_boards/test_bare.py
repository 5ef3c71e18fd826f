import json
import re
from pathlib import Path

import pytest

from gpcforge.design.generate import generate
from gpcforge.reading import load_spec
from gpcforge.store.design_file import load_design
from gpcforge_boards.bare import write_core
from gpcforge_hw import verilog
from gpcforge_hw.verilog import core_verilog, module_name, port_widths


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
