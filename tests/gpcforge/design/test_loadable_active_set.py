"""A loadable active-set core."""

import pytest

import gpcforge
from gpcforge.design.generate import generate
from gpcforge.design.retune import retune
from gpcforge.store.design_file import load_design
from gpcforge_boards.bare import write_retuned

BASE = {
    "solver.method": "auto",
    "controller.prediction_horizon": 6,
    "controller.control_horizon": 2,
    "hardware.multipliers": 25,
    "scenario.steps": 80,
    "sample_time": 1e-3,
}


def spec_with(changes=None):
    return gpcforge.with_overrides(gpcforge.load_spec("siso-both"), BASE | (changes or {}))


@pytest.mark.parametrize("weight", [0.3, 300])
def test_a_retuned_design_keeps_its_tolerance_and_its_hardware(weight):
    built = generate(spec_with(), loadable=True)
    retuned = retune(built, spec_with({"controller.move_weight": weight, "limits.du": [-0.2, 0.1]}))
    assert built.solver == "active-set" and not retuned.warnings and retuned.ports == built.ports
    assert retuned.report["random_inputs"]["worst_error_in_tolerances"] < 0.5


def test_the_rtl_takes_a_load_and_then_equals_the_new_model(tmp_path):
    build = gpcforge.build(spec_with(), board="none", loadable=True, out=tmp_path / "build").folder
    changes = {"controller.move_weight": 2, "limits.y": [0, 1.5], "solver.max_iterations": 200}
    loaded = tmp_path / "loaded"
    loaded.mkdir()
    write_retuned(build, retune(load_design(build), spec_with(changes)), loaded)
    result = gpcforge.simulate(loaded, backend="rtl", out=tmp_path / "run")  # checked against the model
    assert not result.failures and result.trace["y"].max() == pytest.approx(1.5, abs=0.01)


def test_another_rule_needs_other_hardware():
    with pytest.raises(gpcforge.InputError, match="solver.selection: the rule is another than in the build"):
        retune(generate(spec_with(), loadable=True), spec_with({"solver.selection": "first-violated"}))
