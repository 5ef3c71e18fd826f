import csv
import json

import pytest

from gpcforge.reading import load_spec, spec_to_toml, with_overrides
from gpcforge_boards import estimate as device
from gpcforge_cli.main import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def gpcforge(line):
    return main(line.split())


def edited(folder, overrides):
    (folder / "edited.toml").write_text(spec_to_toml(with_overrides(load_spec("siso"), overrides)))
    return "edited.toml"


def read_json(path):
    return json.loads(path.read_text())


def test_simulate_writes_a_trace_that_agrees_with_its_summary(folder, capsys):
    assert gpcforge("simulate siso --solver gpad --out r") == 0
    rows = list(csv.DictReader((folder / "r/trace.csv").read_text().splitlines()))
    summary = read_json(folder / "r/summary.json")
    assert list(rows[0]) == ["k", "t", "w1", "y1", "u1", "du1", "iterations", "cycles", "status"]
    assert (len(rows), summary["solver"], summary["backend"]) == (150, "gpad", "rtl")
    assert summary["worst_cycles"] == max(int(row["cycles"]) for row in rows)
    assert 0 < summary["worst_error"] <= 1e-3
    assert 0.049 < max(abs(float(row["du1"])) for row in rows) <= 0.05
    assert (folder / "r/plot.png").read_bytes().startswith(b"\x89PNG")
    assert "cholesky" in capsys.readouterr().out


def test_stress_and_waveforms_leave_the_trace_unchanged(folder):
    assert gpcforge("simulate siso --stress 3 --vcd --out r") == 0
    stressed = (folder / "r/trace.csv").read_text()
    assert "o__valid" in (folder / "r/waves.vcd").read_text()
    assert gpcforge("simulate siso --backend model --out r") == 0
    assert (folder / "r/trace.csv").read_text() == stressed
    assert not (folder / "r/waves.vcd").exists()


def test_the_exact_back_end_runs_several_channels(folder):
    assert gpcforge("simulate wood-berry --backend exact --out r") == 0
    assert (folder / "r/trace.csv").read_text().startswith("k,t,w1,w2,y1,y2,u1,u2,du1,du2,")
    assert read_json(folder / "r/summary.json")["solver"] == "exact"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"hardware.clock": 1e5}, "missed the sample time"),
        ({"solver.max_iterations": 1}, "missed the tolerance"),
    ],
)
def test_a_design_that_misses_exits_1_with_its_results(folder, capsys, overrides, message):
    assert gpcforge(f"simulate {edited(folder, overrides)} --backend model --out r") == 1
    assert message in capsys.readouterr().err
    assert message in read_json(folder / "r/summary.json")["failures"][0]


def test_a_failed_run_leaves_earlier_results_whole(folder, capsys):
    assert gpcforge("simulate siso --backend exact --out r") == 0
    before = {file: file.read_bytes() for file in (folder / "r").iterdir()}
    unstable = edited(folder, {"scenario.plant": {"kind": "tf", "num": [0.1], "den": [1, -2]}})
    assert gpcforge(f"simulate {unstable} --backend exact --out r") == 1
    assert "diverged" in capsys.readouterr().err
    assert {file: file.read_bytes() for file in (folder / "r").iterdir()} == before


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "COMMAND"),
        ("simulate absent.toml", "no such file"),
        ("simulate siso --solver newton", "admm"),
        ("simulate siso --multipliers 0", "multipliers"),
        ("simulate siso --backend spice", "rtl"),
        ("simulate siso --backend model --vcd", "--vcd needs"),
        ("build siso --board breadboard", "none"),
    ],
)
def test_bad_input_exits_2_with_one_message(folder, capsys, line, message):
    assert gpcforge(line) == 2
    (printed,) = capsys.readouterr().err.splitlines()
    assert message in printed
    assert not list(folder.iterdir())


def test_build_takes_any_name(folder):
    assert gpcforge(f"build {edited(folder, {'name': '2nd tank (v1)'})} --board none") == 0
    out = folder / "out/core_2nd_tank_v1/build"
    manifest = read_json(out / "manifest.json")
    assert manifest["name"] == "2nd tank (v1)"
    assert "module core_2nd_tank_v1(" in (out / manifest["verilog"][0]).read_text()


@pytest.mark.parametrize(("fmax", "code"), [(61.0, 0), (59.0, 1)])
def test_estimate_judges_the_routed_figures(folder, monkeypatch, fmax, code):
    # Routing a real core takes minutes; the flow has its own test, on a tiny design.
    for log in device.LOGS:
        (folder / log).write_text("log")
    monkeypatch.setattr(device, "estimate", lambda *_: device.Estimate(900, 800, 70, 0, fmax, [], folder))
    assert gpcforge("estimate siso --out r") == code
    for name in ("estimate.json", "summary.json"):
        figures = read_json(folder / "r" / name)
        assert (figures["luts"], figures["multipliers"], figures["fmax_mhz"]) == (900, 70, fmax)
    assert (folder / "r/nextpnr.log").is_file()
