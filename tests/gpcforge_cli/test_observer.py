"""The commands on a spec of another kind."""

import json
import re
from pathlib import Path

import pytest

from gpcforge.spec.bundled import examples_folder
from gpcforge_boards import ecp5, estimate
from gpcforge_cli import api
from gpcforge_cli.main import main
from gpcforge_cli.results.panels import column_panels

EXAMPLE = (examples_folder() / "observer.toml").read_text(encoding="utf-8")


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def edited(old, new):
    assert old in EXAMPLE
    Path("mine.toml").write_text(EXAMPLE.replace(old, new, 1), encoding="utf-8")
    return "mine.toml"


def test_the_example_finds_the_current_and_keeps_the_rating():
    result = api.simulate("observer", backend="model")
    summary = json.loads((result.folder / "summary.json").read_text())
    assert not result.failures and (result.folder / "plot.png").is_file()
    assert summary["worst_cycles"] <= 25 and 0 < summary["worst_error"] <= 1e-3
    assert summary["final_estimation_error"] < 1e-3 * summary["worst_estimation_error"]
    assert result.trace["current"].max() < 10 and result.trace["y"][-1] == pytest.approx(2, rel=0.01)


def test_a_narrow_range_fails_the_run(capsys):
    assert main(["simulate", edited("current = 15", "current = 3"), "--backend", "model"]) == 1
    assert "Widen [ranges]" in capsys.readouterr().err


def test_build_gives_a_block_that_no_board_takes(capsys):
    assert main(["build", "observer", "--board", "none", "--out", "block"]) == 0
    manifest = json.loads(Path("block/manifest.json").read_text())
    assert f"module {manifest['module']}(" in Path("block", *manifest["verilog"]).read_text()
    assert [field["name"] for field in manifest["input"]] == ["voltage", "supply", "duty"]
    assert main(["flash", "block"]) == main(["stream", "block", "--port", "virtual"]) == 2
    assert capsys.readouterr().err.count("a controller's") == 2


def test_estimate_judges_what_the_tools_report(tmp_path, monkeypatch):
    for log in estimate.LOGS:
        (tmp_path / log).touch()
    monkeypatch.setattr(estimate, "estimate", lambda *_: estimate.Estimate(900, 600, 2, 0, 55, [], tmp_path))
    monkeypatch.setattr(ecp5, "tool_versions", dict)
    result = api.estimate("observer")
    assert (result.summary["luts"], result.summary["kind"]) == (900, "observer")
    assert "55.00 MHz" in result.failures[0] and (result.folder / "estimate.json").is_file()


def test_a_slow_clock_misses_the_sample_time(capsys):
    spec = edited("[loops]", "[hardware]\nclock = 1e6\n[loops]")
    assert main(["build", spec, "--board", "none"]) == 1
    assert "Raise hardware.clock" in capsys.readouterr().err


@pytest.mark.parametrize(
    "command, message",
    [
        ("certify observer", "only to simulate, build, estimate"),
        ("sweep observer --vary sample_time=1,2", "only to simulate, build, estimate"),
        ("build observer", "use --board none"),
        ("simulate observer --solver admm", "solver.method: .* leave out the option"),
        ("simulate observer --backend model --vcd", "--vcd needs"),
    ],
)
def test_what_does_not_apply_is_refused(command, message, capsys):
    assert main(command.split()) == 2
    assert re.search(message, capsys.readouterr().err)


@pytest.mark.parametrize(
    "old, new, message",
    [
        ('kind = "observer"', 'kind = "obsever"', "kind: .* did you mean 'observer'"),
        ("format = 1", "format = 2", "format: .* reads format = 1"),
        ("inductance", "inductanse", "converter.inductanse: .* did you mean 'inductance'"),
        ("gain = 1", "diode_drop = 1", r"observer.diode_drop: .* move it to \[converter\]"),
        ('"buck"', '"cuk"', "converter.topology: .* 'buck-boost'"),
        ("supply = 9", "supply = 9\ndiode_drop = 0.7", "converter.diode_drop: .* synchronous = false"),
        ("supply = 9", "supply = 90", "ranges.voltage: .* 90 or more"),
        ("[0.4, 2]", "[0, 2]", "observer.load_range: write positive"),
        ("[0.4, 2]", "[2, 0.4]", r"observer.load_range: .* \[low, high\]"),
        ("2.857e-6", "1e-3", "sample_time: .* keep it under"),
        ("tolerance = 1e-3", "tolerance = 1e-50", "observer.tolerance: .* loosen"),
        ("value = 0.5", "value = 0", r"scenario.load\[1\].value: .* positive"),
        ("at = 840", "at = 600", r"scenario.load\[2\].at: .* after 700"),
        (EXAMPLE[EXAMPLE.index("[scenario]") :], "", "scenario: .* add it"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_spec_is_refused_with_its_file_key_and_fix(old, new, message, capsys):
    assert main(["simulate", edited(old, new), "--backend", "model"]) == 2
    assert re.search(f"mine.toml: {message}", capsys.readouterr().err)


def test_a_controller_may_state_its_kind():
    Path("mine.toml").write_text('Kind = "Controller"\n' + (examples_folder() / "siso.toml").read_text())
    assert api.load_spec("mine.toml").model_dump() == api.load_spec("siso").model_dump()


def test_columns_share_the_panel_of_their_prefix():
    panels = column_panels(["speed_limit", "speed", "speedy", "i_d", "i_q"])
    assert [panel.columns for panel in panels] == [("speed_limit", "speed"), ("speedy",), ("i_d",), ("i_q",)]
