"""No unsound design is built or loaded unless it is forced."""

import json
import re
from pathlib import Path

import pytest

import gpcforge
from gpcforge_cli.commands import flash, load
from gpcforge_cli.connect import connect
from gpcforge_cli.main import main

pytestmark = pytest.mark.usefixtures("unsafe")


def refusal(capsys, *arguments):
    assert main(["build", *arguments, "--sources-only", "--out", "built"]) == 1
    assert not Path("built").exists()
    return capsys.readouterr().err.partition("error: ")[2]


def named_change(message):
    key, value = re.search(r"With ([\w.]+) = (\S+) ", message).groups()
    return {key: json.loads(value)}


@pytest.mark.parametrize(
    "name, cause", [("unstable-tuning", "pole at |z| = 1.20"), ("known-to-miss", "rounding leaves")]
)
def test_a_refusal_gives_the_cause_and_a_value_that_works(capsys, name, cause):
    message = refusal(capsys, f"{name}.toml")
    assert cause in message and "--force" in message and "widen [ranges]" not in message
    mended = gpcforge.with_overrides(f"{name}.toml", named_change(message))
    assert not gpcforge.simulate(mended, backend="model").failures


def test_a_published_core_that_overflows_is_refused(capsys):
    assert "With no hardware.word_length and no hardware.fraction_bits" in refusal(capsys, "thesis")


def test_a_cap_that_leaves_samples_unsolved_is_refused():
    spec = gpcforge.with_overrides("limit-column.toml", {"solver.max_iterations": 1})
    with pytest.raises(gpcforge.DesignError, match="run out of iterations. With no solver.max_iterations"):
        gpcforge.build(spec, board="none")


def test_a_simulation_does_not_blame_the_ranges_for_a_missed_tolerance():
    failures = " ".join(gpcforge.simulate("known-to-miss.toml", backend="model").failures)
    assert "loosen the tolerance" in failures and "widen [ranges]" not in failures


def test_a_forced_build_records_why_and_every_command_on_it_says_so(capsys):
    assert main("build unstable-tuning.toml --sources-only --force --out built".split()) == 0
    manifest = json.loads(Path("built/manifest.json").read_text())
    (reason,) = manifest["forced"]
    assert "unstable" in reason and reason in capsys.readouterr().err
    Path("rows.csv").write_text("y1\n0\n0\n")
    with gpcforge.golden_board("built") as port:
        results = [gpcforge.stream("built", port), gpcforge.stream("built", port, data="rows.csv")]
    results.append(gpcforge.certify("built", backend="model", budget=0))
    assert all("unstable" in it.failures[0] and any(it.folder.iterdir()) for it in results)
    for recorded in (manifest, manifest | {"forced": []}):  # an earlier version recorded nothing
        assert "unstable" in flash._doubts(Path("built"), recorded)[0]


def test_a_load_of_an_unstable_tuning_touches_no_board(monkeypatch):
    stable = gpcforge.with_overrides("unstable-tuning.toml", {"controller.prediction_horizon": 12})
    stable = gpcforge.with_overrides(stable, {"solver.method": "active-set", "hardware.multipliers": 12})
    assert gpcforge.build(stable, board="none", loadable=True, out="built").summary["forced"] == []
    monkeypatch.setattr(load, "connect", lambda *given: pytest.fail("it connected"))
    with pytest.raises(gpcforge.DesignError, match="unstable"):
        gpcforge.load("built", "unstable-tuning.toml", "virtual", out="new")
    assert not Path("new").exists()
    monkeypatch.setattr(load, "connect", connect)
    gpcforge.load("built", "unstable-tuning.toml", "virtual", out="new", force=True)
    assert "unstable" in json.loads(Path("new/manifest.json").read_text())["forced"][0]


def test_an_own_qp_that_is_often_unsolved_is_built_only_by_force():
    rows = [[1, 0], [0, 1], [1, 1]]
    keys = {
        "q_range": (-4, 4),
        "h_range": (0, 1),
        "tolerance": 1e-3,
        "solver": "active-set",
        "max_iterations": 1,
    }
    design = gpcforge.design_qp([[2, 0.5], [0.5, 1]], rows, **keys)
    with pytest.raises(gpcforge.DesignError, match="max_iterations.*force=True"):
        gpcforge.build_qp(design, "qp")
    assert not Path("qp").exists() and gpcforge.build_qp(design, "qp", force=True)["forced"]


def test_a_model_that_may_be_meant_in_powers_of_one_over_z_is_not_delivered():
    lag = {"plant.num": [0, 0.5], "plant.den": [1, -1.5, 0.7], "controller.control_horizon": 1, "limits": {}}
    spec = gpcforge.with_overrides("siso", lag)
    with pytest.raises(gpcforge.DesignError, match=r"plant.num: a leading zero.*--force"):
        gpcforge.build(spec, board="none")
    assert not gpcforge.build(
        gpcforge.with_overrides(spec, {"plant.variable": "z^-1"}), board="none"
    ).warnings
