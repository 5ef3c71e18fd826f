"""The bus wrappers, under cocotbext-axi and cocotbext-avalon, and their place in a build folder."""

import json
import shutil
from pathlib import Path

import pytest

import gpcforge
from gpcforge.store.design_file import load_design
from gpcforge_boards import BUSES
from gpcforge_boards.handoff.vectors import random_vectors
from gpcforge_cli.main import main
from gpcforge_hw.buses.protocols import PROTOCOLS
from gpcforge_hw.verilog import core_verilog


def manifest_of(folder):
    return json.loads((folder / "manifest.json").read_text())


def vectors(folder):
    """Random samples, with zero in the fields that a start or a prime does not use."""
    design = load_design(folder)
    ports, model, rows = design.ports, design.golden_model(), []
    for vector in random_vectors(design)[17:33]:
        fields = ports.input.unpack(vector.payload)
        unused = "w" if fields["start"] else "y" if fields["prime"] else None
        fields |= {field.name: 0 for field in ports.given(unused)}
        answer, cycles = model.exchange(ports.input.pack(fields)) or (None, None)
        rows.append({"fields": fields, "answer": cycles and ports.output.unpack(answer), "cycles": cycles})
    assert all(any(row["fields"].get(it, 1) for row in rows) for it in ("start", "prime", "missing"))
    return rows


@pytest.mark.parametrize("bus", BUSES)
@pytest.mark.parametrize("name", ["rig", "tank"])
def test_the_cocotb_bench(built, request, icarus, name, bus, tmp_path, monkeypatch):
    runners = pytest.importorskip("cocotb_tools.runner")
    folder = built(name, bus)
    manifest = manifest_of(folder)
    case = {"manifest": manifest, "vectors": vectors(folder)}
    if manifest["loadable"]:
        new = request.getfixturevalue("retuned")
        case["retuned"] = {"parameters": manifest_of(new)["parameters"], "vectors": vectors(new)[:6]}
        assert case["retuned"]["vectors"] != case["vectors"][:6]
    (tmp_path / "case.json").write_text(json.dumps(case))
    monkeypatch.syspath_prepend(Path(__file__).parent)
    runner, top = runners.get_runner("icarus"), manifest["bus"]["module"]
    sources = [folder / file for file in manifest["verilog"]]
    runner.build(
        sources=sources, hdl_toplevel=top, build_args=["-g2005"], build_dir=tmp_path, timescale=("1ns", "1ps")
    )
    results = runner.test("bus_bench", top, seed=1, extra_env={"BUS_CASE": str(tmp_path / "case.json")})
    assert runners.get_results(results) == (9, 0)


def test_the_core_is_the_bare_one_and_still_simulates(built, tmp_path):
    folder = shutil.copytree(built("tank", "axi4-lite"), tmp_path / "build")
    manifest = manifest_of(folder)
    assert tuple(PROTOCOLS) == BUSES and manifest["module"] == "tank"
    assert manifest["verilog"] == list(manifest["digests"]) == ["tank.v", "tank_axi4_lite.v"]
    assert (folder / "tank.v").read_text() == core_verilog(load_design(folder)).text
    assert not gpcforge.simulate(folder, backend="model", out=tmp_path / "run").failures
    (folder / "tank_axi4_lite.v").write_text("// mine")
    with pytest.raises(gpcforge.InputError, match=r"tank_axi4_lite.v has been changed.* again\.$"):
        gpcforge.simulate(folder, backend="model", out=tmp_path / "run")


def test_a_rebuild_leaves_nothing_stale_and_keeps_the_users_files(built, tmp_path):
    out = shutil.copytree(built("tank", "axi4-lite"), tmp_path / "build")
    spec = gpcforge.load_spec(out / "spec.toml")
    (out / "main.c").write_text("mine")

    def rebuilt(spec, **options):
        gpcforge.build(spec, out=out, loadable=True, **options)
        return {file.name for file in out.glob("[!.]*")} - {
            "manifest.json",
            "design.npz",
            "spec.toml",
            "tank.v",
        }

    bare = {"main.c", "tank_tb.v", "tank.sdc", "tank.core"}
    assert rebuilt(spec, board="none", bus="avalon-mm") == bare | {"tank_avalon_mm.v", "tank.h", "tank.c"}
    (out / "tank.c").write_text("edited")
    with pytest.raises(gpcforge.InputError, match="tank.c has been changed"):
        rebuilt(spec, board="none", bus="avalon-mm")
    assert rebuilt(spec, board="none") == bare | {"tank.c"} and "bus" not in manifest_of(out)
    gpcforge.build("observer", board="none", out=out)
    assert {file.name for file in out.glob("tank?*")} == {"tank.v", "tank.c"}
    assert (out / "main.c").read_text() == "mine" and (out / "tank.c").read_text() == "edited"


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("siso --bus axi4-lite", "add --board none"),
        ("observer --board none --bus avalon-mm", "leave out --bus"),
    ],
)
def test_a_bus_is_refused_where_there_can_be_none(line, advice, tmp_path, capsys):
    assert main(["build", *line.split(), "--out", str(tmp_path / "out")]) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert line.split()[0] in message and advice in message and not (tmp_path / "out").exists()


def test_a_users_own_testbench_stays_and_stops_no_build(built, tmp_path, capsys):
    (tmp_path / "tank_tb.v").write_text("mine")
    gpcforge.build(built("tank", "axi4-lite") / "spec.toml", out=tmp_path, board="none", loadable=True)
    assert (tmp_path / "tank_tb.v").read_text() == "mine" and (tmp_path / "tank.sdc").is_file()
    assert "tank_tb.v is yours, so it stays" in capsys.readouterr().err


def test_an_unknown_bus_is_refused(tmp_path):
    with pytest.raises(gpcforge.InputError, match="no bus 'apb'; choose from axi4-lite, avalon-mm"):
        gpcforge.build("siso", board="none", bus="apb", out=tmp_path)
