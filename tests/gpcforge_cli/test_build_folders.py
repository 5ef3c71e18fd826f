"""Commands on a build folder use its own design and Verilog, whoever wrote it."""

import json
import re
import shutil
import tarfile
from pathlib import Path

import numpy as np
import pytest

from gpcforge.errors import DesignError, InputError, ToolError
from gpcforge.store.design_file import load_design
from gpcforge_boards import estimate as device
from gpcforge_boards.bare import write_retuned
from gpcforge_cli import api
from gpcforge_cli.main import main
from gpcforge_hw.cores.controller import Core
from gpcforge_sim.virtual import virtual_board

RELEASE = Path(__file__).parents[1] / "release"


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    folder = tmp_path_factory.mktemp("builds")
    with tarfile.open(RELEASE / "0.1.0/builds.tar.xz") as tar:
        tar.extractall(folder, filter="data")
    api.build(RELEASE / "specs/tank.toml", out=folder / "new", sources_only=True)
    return folder


@pytest.fixture(autouse=True)
def folders(originals, tmp_path, monkeypatch):
    """The release's build folders, and ``new``, which is today's. Nothing may be designed but by ``load``."""
    monkeypatch.chdir(shutil.copytree(originals, tmp_path / "copy"))
    for command in ("simulate", "certify", "estimate"):
        monkeypatch.delattr(f"gpcforge_cli.commands.{command}.generate")


@pytest.fixture
def no_generator(monkeypatch):
    """As if every solver's hardware had been replaced."""
    monkeypatch.delattr(Core, "__init__")


def contents(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


def edit(file, old, new):
    text = Path(file).read_text()
    assert re.search(old, text)
    Path(file).write_text(re.sub(old, new, text, count=1))


def assert_same_moves(folder, other):
    now, then = (np.genfromtxt(f"{each}/trace.csv", delimiter=",", names=True) for each in (folder, other))
    for column in ("u1", "iterations", "cycles"):
        assert now[column].tolist() == then[column].tolist()


@pytest.mark.parametrize(
    "build, options",
    [
        ("first-order", "--backend rtl"),
        ("retuned", "--backend rtl"),
        ("retuned", "--stress 1"),
        *((build, "--backend model") for build in ("loadable", "table", "pivots", "explicit")),
    ],
)
def test_a_released_folder_simulates_as_it_streamed(no_generator, build, options):
    before = contents(build)
    assert main(f"simulate {build} {options} --out run".split()) == 0
    assert_same_moves("run", f"{build}-stream")
    assert contents(build) == before
    summary, manifest = (
        json.loads(Path(f).read_text()) for f in ("run/summary.json", f"{build}/manifest.json")
    )
    assert (summary["build"], summary["design_id"]) == (build, manifest["design_id"])


def test_a_released_folder_is_certified_on_its_own_verilog(no_generator):
    summary = api.certify("first-order", budget=0).summary
    assert summary["identity"] == f"{load_design(Path('first-order')).identity:016x}"
    assert summary["witness"]["backend"] == "rtl" and summary["cycles"] >= summary["witness"]["cycles"] > 0


def test_a_released_folder_is_retuned_on_its_own_verilog(no_generator):
    """``stream`` holds each reply to the retuned design's golden model."""
    spec = api.with_overrides(RELEASE / "specs/gentler.toml", {"limits.du": [-0.15, 0.1]})
    with virtual_board(Path("loadable")) as port:
        api.load("loadable", spec, port, out="tuned")
        streamed = api.stream("tuned", port, out="loaded")
    assert not streamed.failures and np.diff(streamed.trace["u"][:, 0]).max() == pytest.approx(0.1, abs=1e-4)
    assert Path("tuned/tank.v").read_bytes() == Path("loadable/tank.v").read_bytes()


def test_parameters_of_another_order_are_never_loaded():
    manifest = json.loads(Path("loadable/manifest.json").read_text())
    manifest["parameters"].reverse()
    Path("loadable/manifest.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match="cannot retune this hardware"):
        write_retuned(Path("loadable"), load_design(Path("retuned")), Path("tuned"))


@pytest.mark.parametrize("build, loadable", [("new", False), ("retuned", True)])
def test_the_folders_verilog_is_what_is_placed_with_all_its_ports(no_generator, monkeypatch, build, loadable):
    class Placed(Exception):
        pass

    def place(*arguments, **options):
        raise Placed(*arguments)

    monkeypatch.setattr(device, "estimate", place)
    with pytest.raises(Placed) as placed:
        main(["estimate", build])
    text, module, inputs, outputs, *_ = placed.value.args
    assert (text, module) == (Path(build, "tank.v").read_text(), "tank")
    assert {"clk", *inputs, *outputs} == {*re.search(r"module tank\((.*)\);", text)[1].split(", ")}
    assert ("p__valid" in inputs) == loadable


def test_the_amaranth_back_end_runs_only_what_the_generator_reproduces():
    assert not api.simulate("new", backend="amaranth").failures
    for command in (api.simulate, api.certify):
        with pytest.raises(InputError, match=r"tank\.v: the amaranth back end cannot run Verilog"):
            command("retuned", backend="amaranth")


@pytest.mark.parametrize("command", ["simulate", "certify", "estimate", "virtual-board"])
@pytest.mark.parametrize("file", ["tank.v", "project/top.v"])
def test_edited_verilog_is_refused(capsys, command, file):
    edit(f"new/{file}", "1'h1", "1'h0")
    assert main([command, "new"]) == 2
    assert f"{Path('new', file)} has been changed since it was built" in capsys.readouterr().err


def test_a_released_folder_with_no_verilog_still_has_a_virtual_board(capsys):
    Path("table/tank.v").unlink()
    api.stream("table", "virtual", out="run")
    assert_same_moves("run", "table-stream")
    assert "runs a newly generated core" in capsys.readouterr().err


@pytest.mark.parametrize("build", ["new", "table"])
def test_missing_verilog_is_refused(build):
    Path(build, "tank.v").unlink()
    with pytest.raises(InputError, match="Verilog is missing"):
        api.simulate(build)


def test_other_line_ends_and_a_deleted_project_are_no_edit():
    Path("new/tank.v").write_bytes(Path("new/tank.v").read_bytes().replace(b"\n", b"\r\n"))
    shutil.rmtree("new/project")
    assert not api.simulate("new", backend="model").warnings


def test_a_released_folder_with_another_designs_verilog_is_found_out():
    shutil.copy("loadable/tank.v", "table")
    with pytest.raises(InputError, match="not the core of the design beside it"):
        api.simulate("table")
    edit("retuned/manifest.json", '"retuned": true', '"retuned": false')  # so the build's own parameters stay
    with pytest.raises(ToolError, match=r"tank\.v differs from the golden model at sample"):
        api.simulate("retuned")
    with pytest.raises(DesignError, match=r"Unless .*tank\.v was edited"):
        api.certify("retuned", budget=0)


@pytest.mark.parametrize("command", ["simulate", "certify", "estimate"])
@pytest.mark.parametrize("option", ["--solver gpad", "--precondition none", "--multipliers 4"])
def test_an_option_that_changes_the_design_is_refused(capsys, command, option):
    assert main([command, "new", *option.split()]) == 2
    assert f"{option.split()[0]} would change the design" in capsys.readouterr().err


def test_only_the_scenario_of_the_folders_spec_counts():
    edit("table/spec.toml", "steps = 24", "steps = 18")
    shorter = api.simulate("table", backend="model")
    assert shorter.summary["samples"] == 18 and not shorter.warnings
    edit("table/spec.toml", "move_weight = 0.5", "move_weight = 5")
    edited = api.simulate("table", backend="model")
    assert np.array_equal(edited.trace["u"], shorter.trace["u"])
    assert "does not give the controller that was built" in edited.warnings[0]
    assert api.simulate("table", backend="exact").trace["u"] == pytest.approx(edited.trace["u"], abs=1e-2)
    edit("table/spec.toml", "sample_time = 0.5", "sample_time = 5")
    with pytest.raises(InputError, match=r"sample_time: built as 0\.5, not 5"):
        api.certify("table")


def test_results_may_go_into_the_folder_itself():
    before = contents("table")
    assert main("simulate table --backend model --out table".split()) == 0
    assert before.items() < contents("table").items()


def test_a_folder_of_results_is_no_build():
    with pytest.raises(InputError, match="this is no build folder"):
        api.simulate("table-stream")


def test_a_folder_never_hides_an_example(capsys):
    Path("table").rename("siso")
    assert api.simulate("siso", backend="exact").summary["name"] == "siso"
    assert "write ./siso" in capsys.readouterr().err
    for folder in ("./siso", Path("siso")):
        assert api.simulate(folder, backend="exact").summary["name"] == "tank"
