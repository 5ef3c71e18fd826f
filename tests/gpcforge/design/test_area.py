"""``hardware.optimize = "area"``."""

from pathlib import Path

import gpcforge
from gpcforge.design.area import area_hint
from gpcforge.design.generate import generate

SMALL = {"controller.prediction_horizon": 6, "controller.control_horizon": 2, "solver.method": "active-set"}


def design_with(changes):
    return generate(gpcforge.with_overrides(gpcforge.load_spec("siso"), SMALL | changes))


def test_a_slow_loop_gets_the_hint_and_then_the_fewest_multipliers():
    quick, small = (design_with({"sample_time": 1, "hardware.optimize": it}) for it in ("latency", "area"))
    assert "area" in area_hint(quick) and area_hint(small) is None
    assert small.multipliers == 8 < quick.multipliers and not small.warnings


def test_a_quick_loop_keeps_what_it_needs():
    changes = {"sample_time": 1.7e-6, "hardware.optimize": "area"}
    small = design_with(changes)
    assert small.multipliers > 8 and not small.warnings and area_hint(small) is None
    assert design_with({"sample_time": 1.7e-6, "hardware.multipliers": small.multipliers - 1}).warnings


def test_the_tutorials_tank_takes_at_most_eight_multipliers(tmp_path):
    tutorial = (Path(__file__).parents[3] / "docs/tutorial.md").read_text(encoding="utf-8")
    (tmp_path / "tank.toml").write_text(tutorial.split("```toml\n")[1].split("```")[0])
    tank = gpcforge.load_spec(tmp_path / "tank.toml")
    assert area_hint(generate(tank))
    small = generate(gpcforge.with_overrides(tank, {"hardware.optimize": "area"}))
    assert small.multipliers <= 8 and not small.warnings
