"""``gpcforge run`` and a ``Board``'s loop, on virtual boards."""

import json
import shutil
import time
from functools import partial

import numpy as np
import pytest

import gpcforge
from gpcforge_cli.main import main

SMALL = {"solver.method": "active-set", "controller.control_horizon": 2, "hardware.multipliers": 15}
# Two inputs, a measured disturbance, an output with no sensor, adjustable limits, preview and dropouts.
RICH = {
    "sample_time": 0.5,
    "plant": {
        "kind": "ss",
        "a": [[0.8, 0.1, 0], [0, 0.7, 0.1], [0, 0, 0.6]],
        "b": [[0.2, 0, 0.1], [0, 0.3, 0], [0.1, 0.1, 0.2]],
        "c": [[1, 0, 0], [0, 1, 0], [0, 0, 1]],
        "measured": 1,
        "unmeasured_outputs": [3],
        "u0": [1, 2],
        "y0": [5, -1, 0],
    },
    "controller": {
        "kind": "mpc",
        "prediction_horizon": 3,
        "control_horizon": 1,
        "preview": True,
        "output_weight": [1, 1, 0],
    },
    "estimator": {"dropouts": True},
    "limits": {"u": [[0, 3], [0, 4]], "adjustable": ["u"]},
    "ranges": {"y": [[2, 8], [-4, 2], [-3, 3]], "u": [[0, 3], [0, 4]], "d": [-1, 1]},
    "solver": {"method": "admm", "tolerance": 1e-2},
    "hardware": {"multipliers": 12},
    "io": {"source": "model", "capture": 32},
    "scenario": {
        "steps": 60,
        "reference": [{"at": 2, "value": [6, -1.5, 0]}],
        "disturbance": [{"at": 15, "measured": 0.4}, {"at": 25, "input": [0.1, -0.2], "output": 0.05}],
        "limits": [{"at": 40, "u": [[0, 1.5], [0, 4]]}],
        "dropouts": [20, 21],
        "noise": 0.01,
    },
}
virtual_board = partial(gpcforge.virtual_board, clocks_per_bit=4)  # which shares the commands' simulator


def built(spec, folder, **options):
    return gpcforge.build(spec, out=folder, sources_only=True, **options).folder


def with_scenario(build, folder, **scenario):
    """The same hardware: a build's spec is only read for its scenario."""
    shutil.copytree(build, folder)
    changes = {f"scenario.{key}": value for key, value in scenario.items()}
    gpcforge.save_spec(
        gpcforge.with_overrides(gpcforge.load_spec(build / "spec.toml"), changes), folder / "spec.toml"
    )
    return folder


@pytest.fixture(scope="module")
def wired(tmp_path_factory):
    spec = gpcforge.with_overrides(gpcforge.load_spec("standalone"), SMALL | {"io.capture": 256})
    return built(spec, tmp_path_factory.mktemp("wired"))


@pytest.fixture(scope="module")
def rich(tmp_path_factory):
    return built(gpcforge.make_spec(**RICH), tmp_path_factory.mktemp("rich"), loadable=True)


def test_the_example_closes_its_loop_through_the_spi_and_pwm_pins(wired, tmp_path):
    result = gpcforge.run(wired, "virtual", out=tmp_path / "run")
    expected = gpcforge.simulate(wired, backend="model", out=tmp_path / "simulate")
    assert not result.failures and not result.warnings and result.summary["complete"]
    assert result.trace["y"][-1] == pytest.approx(0.5, abs=0.02)
    for name in expected.trace.keys() - {"status"}:
        assert result.trace[name] == pytest.approx(expected.trace[name], abs=1e-8), name
    assert expected.summary.keys() - {"build", "design_id"} <= result.summary.keys()
    assert {"trace.csv", "plot.png", "report.html"} <= {file.name for file in result.folder.iterdir()}


def test_the_plant_on_the_chip_plays_a_whole_scenario_that_is_longer_than_block_ram(rich, tmp_path):
    result = gpcforge.run(rich, "virtual", out=tmp_path / "run")
    expected = gpcforge.simulate(rich, backend="model", out=tmp_path / "simulate").trace
    assert not result.failures and len(result.trace["k"]) == 60
    assert np.isnan(result.trace["y"][:, 2]).all()
    assert "NaN" not in (result.folder / "summary.json").read_text() and not result.warnings
    assert result.trace["y"][:, :2] == pytest.approx(expected["y"][:, :2], abs=6e-5)
    for name in ("u", "d1", "u1_high", "missing"):
        assert result.trace[name] == pytest.approx(expected[name], abs=1e-4), name


def test_a_capture_that_overflows_says_so_and_keeps_what_it_has(wired, tmp_path, capsys):
    long = with_scenario(wired, tmp_path / "build", steps=3000)
    assert main(["run", str(long), "--port", "virtual", "--out", str(tmp_path / "run")]) == 1
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary["overflowed"] and not summary["complete"] and 255 <= summary["samples"] < 3000
    assert not summary["warnings"]
    assert "the capture overflowed" in capsys.readouterr().err


def test_a_trip_ends_the_run_and_holds_until_it_is_cleared(rich, tmp_path):
    wild = with_scenario(rich, tmp_path / "build", disturbance=[{"at": 5, "output": 4}], steps=30)
    with virtual_board(wild) as port:
        result = gpcforge.run(wild, port, out=tmp_path / "run")
        assert "after 15 of 30 samples: the loop tripped" in result.failures[0]
        with pytest.raises(gpcforge.ToolError, match=r"has tripped: io\.bad_statuses"):
            gpcforge.run(rich, port, out=tmp_path / "run")
        assert json.loads((tmp_path / "run" / "summary.json").read_text())["samples"] == 15
        calm = with_scenario(rich, tmp_path / "calm", steps=5, disturbance=[], limits=[], dropouts=[])
        assert not gpcforge.run(calm, port, out=tmp_path / "run", clear=True).failures


def test_a_program_runs_the_loop_and_a_silent_host_does_not_stop_it(wired, tmp_path):
    with virtual_board(wired) as port:
        with gpcforge.Board(wired, port) as board:
            assert (board.counters().enabled, board.counters().samples) == (False, 0)
            with pytest.raises(gpcforge.ToolError, match="enable"):
                board.capture(5)
            board.enable()
            step = board.capture(120, setpoint=1)
            assert step.y[0] == pytest.approx(0, abs=0.01) and step.y[-1] == pytest.approx(1, abs=0.03)
            assert np.abs(np.diff(step.u, axis=0)).max() <= 0.05 and not step.overflowed
            with pytest.raises(gpcforge.ToolError, match="running its own loop"):
                board.step(0, 0)
            before = board.counters().samples
        # A look takes under 30 samples, so a larger gap was run with no host.
        for _ in range(200):
            time.sleep(0.2)
            with gpcforge.Board(wired, port) as board:
                before, gap = (now := board.counters().samples), now - before
            if gap > 100:
                break
        with gpcforge.Board(wired, port) as board:
            assert gap > 100 and board.capture(3).y == pytest.approx(1, abs=0.03)
        # The released commands: a reset takes the core back.
        assert not gpcforge.stream(wired, port, out=tmp_path).failures
        with gpcforge.Board(wired, port) as board:
            assert not board.counters().enabled and not board.counters().trips


def test_a_loop_is_retuned_while_it_is_disabled(rich, tmp_path):
    spec = gpcforge.with_overrides(
        gpcforge.make_spec(**RICH), {"controller.move_weight": 3, "scenario.steps": 45}
    )
    with virtual_board(rich) as port:
        other = gpcforge.with_overrides(spec, {"io.safe": [1.5, 2]})
        with pytest.raises(gpcforge.InputError, match="io: the stand-alone loop has it wired in"):
            gpcforge.load(rich, other, port, out=tmp_path / "other")
        retuned = gpcforge.load(rich, spec, port, out=tmp_path / "retuned").folder
        assert not gpcforge.run(retuned, port, out=tmp_path / "run").failures


def test_a_board_with_other_converters_or_a_build_with_no_loop_is_refused(wired, tmp_path):
    spec = gpcforge.with_overrides(gpcforge.load_spec(wired / "spec.toml"), {"io.adc.span": [-1, 5]})
    other = built(spec, tmp_path / "other")
    with virtual_board(wired) as port, pytest.raises(gpcforge.ToolError, match=r"another \[io\]"):
        gpcforge.run(other, port, out=tmp_path / "run")
    shutil.copyfile(wired / "spec.toml", other / "spec.toml")
    with pytest.raises(gpcforge.InputError, match=r"spec\.toml: .* not what the manifest describes"):
        gpcforge.run(other, "virtual", out=tmp_path / "run")
    manifest = json.loads((other / "manifest.json").read_text())
    (other / "manifest.json").write_text(json.dumps({k: v for k, v in manifest.items() if k != "io"}))
    with pytest.raises(gpcforge.InputError, match=r"no stand-alone loop; add \[io\]"):
        gpcforge.run(other, "virtual", out=tmp_path / "run")
