"""The testbench, the clock constraint and the FuseSoC core file that come with a bare core."""

import re
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

import gpcforge
from gpcforge.core.device import DeviceController
from gpcforge.store.design_file import load_design
from gpcforge_boards.handoff.vectors import SCENARIO_SAMPLES
from gpcforge_cli.scenario_vectors import controller_vectors
from gpcforge_hw.verilog import core_verilog
from gpcforge_sim.loop.closed import closed_loop

TANK = Path(__file__).parents[2] / "release/specs/tank.toml"


def verdict(printed):
    (word,) = re.findall("PASS|FAIL", printed)
    assert printed.splitlines()[-1] == word
    return word


def answers(printed):
    return int(re.search(r"(\d+) answers equal", printed)[1])


@pytest.fixture
def tank(built, tmp_path):
    return shutil.copytree(built("tank", "axi4-lite"), tmp_path / "tank")


@pytest.mark.parametrize(
    "solver",
    [{"method": "explicit"}, {"method": "fama", "variant": "published"}],
    ids=lambda solver: "-".join(solver.values()),
)
def test_it_passes_with_each_family_of_solver(solver, icarus, tmp_path):
    changes = {f"solver.{key}": value for key, value in solver.items()} | {"sample_time": 5e-5}
    manifest = gpcforge.build(gpcforge.with_overrides(TANK, changes), board="none", out=tmp_path).summary
    assert (manifest["verilog"], manifest["testbench"]) == (["tank.v"], "tank_tb.v")
    assert verdict(icarus(tmp_path, "tank")) == "PASS"


def test_it_holds_the_scenario_and_passes_with_every_kind_of_field(built, icarus, tmp_path):
    folder = shutil.copytree(built("rig", "axi4-lite"), tmp_path / "rig")
    design = load_design(folder)
    assert verdict(icarus(folder, "rig")) == "PASS"
    listed = re.findall(r"\{SAMPLE, \w+'h\w+, \w+'h(\w+),", (folder / "rig_tb.v").read_text())
    u1 = [design.ports.output["u1"].decode(design.ports.output.unpack(int(it, 16))["u1"]) for it in listed]
    loop = closed_loop(design.spec, design.qp, DeviceController(design.golden_model(), design.ports))
    assert u1[:30] == [sample.u[0] for sample in loop]


def test_an_observer_and_an_own_qp_have_one_and_a_changed_coefficient_fails_it(icarus, tmp_path):
    gpcforge.build("observer", board="none", out=tmp_path / "observer")
    printed = icarus(tmp_path / "observer", "observer")
    assert verdict(printed) == "PASS" and answers(printed) > SCENARIO_SAMPLES

    design = gpcforge.design_qp(
        [[2]], [[1]], q_range=(-2, 2), h_range=(0, 1), tolerance=1e-2, solver="active-set"
    )
    gpcforge.build_qp(design, tmp_path / "qp")
    assert verdict(icarus(tmp_path / "qp", "qp")) == "PASS"
    (tmp_path / "qp/qp.v").write_text(with_another_coefficient(design))
    assert verdict(icarus(tmp_path / "qp", "qp")) == "FAIL"


def with_another_coefficient(design):
    """The core's Verilog, with one coefficient of its front product a thousandth smaller."""
    engine = design.datapath.engine
    coefficients = engine.front.coefficients.copy()
    coefficients.flat[abs(coefficients[0]).argmax()] *= 0.999
    engine = replace(engine, front=replace(engine.front, coefficients=coefficients))
    return core_verilog(replace(design, datapath=replace(design.datapath, engine=engine))).text


def test_a_load_does_not_hide_a_changed_coefficient(tank, icarus):
    assert verdict(icarus(tank, "tank")) == "PASS"
    (tank / "tank.v").write_text(with_another_coefficient(load_design(tank)))
    printed = icarus(tank, "tank")
    assert verdict(printed) == "FAIL" and "the answer is wrong" in printed


@pytest.mark.parametrize(
    ("port", "value", "problem"),
    [
        ("o__valid", "1'b0", "no answer came"),
        ("o__valid", "1'bx", "o__valid is not low"),
        ("i__ready", "1'b0", "not accepted"),
        ("o__payload", "'bx", "the answer is wrong"),
        ("p__ready", "1'b0", "a parameter was not accepted"),
    ],
)
def test_a_hung_or_unknown_port_fails_it(tank, icarus, port, value, problem):
    bench = tank / "tank_tb.v"
    bench.write_text(bench.read_text().replace("endmodule", f"initial force {port} = {value};\nendmodule"))
    printed = icarus(tank, "tank")
    assert verdict(printed) == "FAIL" and problem in printed


def test_a_retuned_folders_testbench_loads_its_parameters_first(built, retuned, icarus, tmp_path):
    folder, old = shutil.copytree(retuned, tmp_path / "new"), built("tank", "avalon-mm")
    assert all((folder / it).read_text() == (old / it).read_text() for it in ("tank.v", "tank_avalon_mm.v"))
    assert verdict(icarus(folder, "tank")) == "PASS"


@pytest.mark.parametrize(
    ("changes", "count"),
    [
        ({"scenario.steps": 50_000}, SCENARIO_SAMPLES),
        ({"scenario.code": "raise SystemExit"}, 24),
        ({"scenario.plant": {"kind": "tf", "num": [0.2], "den": [1, -1e4]}}, 6),
    ],
    ids=["long", "scripted", "diverging"],
)
def test_any_scenario_gives_vectors(built, changes, count):
    design = replace(load_design(built("tank", "axi4-lite")), spec=gpcforge.with_overrides(TANK, changes))
    assert len(controller_vectors(design)) == count


def test_the_constraint_names_the_tops_clock(tank):
    assert (
        "create_clock -name s_axi_aclk -period 20.000 [get_ports {s_axi_aclk}]"
        in (tank / "tank.sdc").read_text()
    )


def test_fusesoc_runs_the_testbench_and_reports_a_failure(tank, icarus, tmp_path, monkeypatch):
    for name in ("XDG_CACHE_HOME", "XDG_CONFIG_HOME", "XDG_DATA_HOME"):
        monkeypatch.setenv(name, str(tmp_path))
    fusesoc = Path(sys.executable).with_name("fusesoc")
    command = [fusesoc, "--cores-root", tank, "run", "--clean", "--target", "sim", "gpcforge:cores:tank"]

    def run():
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        return bool(done.returncode), re.findall("(?m)^(PASS|FAIL)$", done.stdout)

    assert run() == (False, ["PASS"])
    (tank / "tank.v").write_text(with_another_coefficient(load_design(tank)))
    assert run() == (True, ["FAIL"])
