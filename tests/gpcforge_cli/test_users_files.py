"""No command replaces or deletes a file that gpcforge did not write."""

import tarfile
from functools import partial
from pathlib import Path

import pytest

from gpcforge.ownership import RECORD
from gpcforge_cli import api
from gpcforge_cli.main import main

RELEASE = Path(__file__).parents[1] / "release"
BUILD = "build tank.toml --solver active-set --board none"


def gpcforge(line):
    return main(line.split())


def files(folder):
    return {file: file.read_bytes() for file in Path(folder).rglob("*") if file.is_file()}


def append(file, text):
    Path(file).write_text(Path(file).read_text() + text)


@pytest.fixture(autouse=True)
def released(tmp_path, monkeypatch):
    """The current folder holds a spec, and folders that version 0.1.0 wrote."""
    with tarfile.open(RELEASE / "0.1.0/builds.tar.xz") as tar:
        tar.extractall(tmp_path, filter="data")
    monkeypatch.chdir(tmp_path)
    Path("tank.toml").write_text((RELEASE / "specs/tank.toml").read_text())


@pytest.mark.parametrize(
    ("line", "names"),
    [
        (BUILD, "spec.toml manifest.json design.npz tank.v"),
        ("build tank.toml --sources-only", "project project/top.v project/top.qsf project/top.sof"),
        ("build observer --board none", "manifest.json observer.v"),
        ("load loadable tank.toml --port virtual", "spec.toml manifest.json tank.v"),
        ("simulate tank.toml --vcd", "trace.csv summary.json plot.png report.html waves.vcd"),
        ("simulate observer --vcd", "trace.csv waves.vcd"),
        ("simulate coolers", "report.html"),
        ("stream table --port virtual", "trace.csv summary.json plot.png"),
        ("sweep tank.toml --vary controller.move_weight=1,2", "sweep.csv summary.json plot.png"),
        ("estimate tank.toml", "estimate.json summary.json yosys.log nextpnr.log"),
        ("certify tank.toml", "certificate.json"),
        ("plan motor", "trajectory.csv summary.json plot.png"),
    ],
)
def test_a_users_file_is_refused_before_any_work(capsys, line, names):
    for number, name in enumerate(names.split()):
        file = Path(f"out{number}", name)
        file.parent.mkdir(parents=True)
        file.write_text('{"name": "mine"}')
        assert gpcforge(f"{line} --out out{number}") == 2
        (message,) = capsys.readouterr().err.splitlines()
        assert str(file) in message and "another --out" in message
        assert files(f"out{number}") == {file: b'{"name": "mine"}'}


def test_the_api_refuses_too():
    Path("summary.json").write_text("mine")
    Path("manifest.json").write_text("mine")
    qp = api.design_qp([[2]], [[1]], q_range=(-4, 4), h_range=(0, 2), tolerance=1e-2, solver="active-set")
    for call in (
        lambda: api.simulate("tank.toml", out="."),
        lambda: api.plan("motor", out="."),
        lambda: api.build_qp(qp, "."),
    ):
        with pytest.raises(api.InputError, match="json is not a file that gpcforge wrote"):
            call()


def test_a_spec_called_spec_toml_is_safe_however_it_was_written():
    save = partial(api.save_spec, "siso", "spec.toml", overwrite=True)
    for write in (lambda: Path("tank.toml").rename("spec.toml"), save):
        write()
        before = files(".")
        assert gpcforge("build spec.toml --board none --out .") == 2
        assert files(".") == before


@pytest.mark.parametrize("recorded", [False, True])
@pytest.mark.parametrize(("name", "edit"), [("tank.v", "// mine\n"), ("spec.toml", "[broken\n")])
def test_a_generated_file_that_was_edited_is_the_users(recorded, name, edit):
    if recorded:
        assert gpcforge(f"{BUILD} --out table") == 0
    append(f"table/{name}", edit)
    before = files("table")
    assert gpcforge(f"{BUILD} --out table") == 2
    assert files("table") == before


def test_a_builds_own_spec_is_built_in_place_edited_or_not():
    assert gpcforge(f"{BUILD} --out table") == 0
    again = "build table/spec.toml --board none --out table"
    assert gpcforge(again) == 0
    edited = "# mine\n" + Path("table/spec.toml").read_text().replace('name = "tank"', 'name = "vat"')
    Path("table/spec.toml").write_text(edited)
    assert gpcforge(f"{again} --multipliers 9") == 2  # the folder's spec would not be its design's
    assert gpcforge(again) == 0
    assert Path("table/spec.toml").read_text() == edited and Path("table/vat.v").is_file()


def test_a_released_folder_takes_other_commands_in_any_order_and_keeps_the_users_files():
    Path("table/waves.vcd").write_text("mine")
    for line in ("simulate tank.toml --backend exact", BUILD):
        assert gpcforge(f"{line} --out table") == 0
    assert Path("table/waves.vcd").read_text() == "mine"
    Path("table", RECORD).unlink()
    assert gpcforge("simulate tank.toml --backend exact --out table") == 0


def test_a_recording_on_standard_input_is_not_replaced_by_its_own_trace(monkeypatch, capsys):
    before = files("table-stream")
    with open("table-stream/trace.csv") as recording:
        monkeypatch.setattr("sys.stdin", recording)
        assert gpcforge("stream table --port virtual --data - --out table-stream") == 2
    assert "the recording's place" in capsys.readouterr().err and files("table-stream") == before


def test_save_spec_writes_through_a_link_and_keeps_the_files_rights():
    Path("link.toml").symlink_to("tank.toml")
    Path("tank.toml").chmod(0o600)
    api.save_spec("siso", "link.toml", overwrite=True)
    assert api.load_spec("tank.toml").name == "siso" and Path("tank.toml").stat().st_mode & 0o777 == 0o600
