import math
import re
from pathlib import Path

import numpy as np
import pytest

from gpcforge.reading import example_names, load_spec, spec_to_toml, with_overrides
from gpcforge.spec import scenario_signals


@pytest.mark.parametrize("name", example_names())
def test_an_example_round_trips(tmp_path, name):
    spec = with_overrides(load_spec(name), {"limits.y": [-math.inf, 85.5], "name": 'tank "β"'})
    (tmp_path / "copy.toml").write_text(spec_to_toml(spec), encoding="utf-8")
    assert load_spec(tmp_path / "copy.toml").model_dump() == spec.model_dump()


def test_a_folder_does_not_hide_the_example_of_its_name(tmp_path, monkeypatch):
    (tmp_path / "siso").mkdir()
    monkeypatch.chdir(tmp_path)
    assert load_spec("siso").name == "siso"


def test_the_manuals_first_spec_loads_with_the_stated_defaults(tmp_path):
    manual = (Path(__file__).parents[3] / "docs" / "spec.md").read_text(encoding="utf-8")
    (tmp_path / "tank.toml").write_text(re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)[0])
    spec = load_spec(tmp_path / "tank.toml")
    assert (spec.name, spec.solver.method, spec.solver.precondition) == ("tank", "auto", "auto")
    assert (spec.hardware.clock, spec.hardware.baud, spec.hardware.multipliers) == (50e6, 1_000_000, 144)
    assert np.unique(scenario_signals(spec).reference).tolist() == [0, 0.5]


def test_overrides_change_only_their_keys():
    spec = load_spec("siso")
    changed = with_overrides(spec, {"solver.method": "gpad", "hardware.multipliers": np.int64(8)})
    assert (changed.solver.method, changed.hardware.multipliers) == ("gpad", 8)
    assert with_overrides(changed, {"solver.method": "admm", "hardware.multipliers": None}) == spec


def test_each_scenario_entry_holds_until_the_next_of_its_kind():
    scenario = {
        "steps": 5,
        "reference": [{"at": 3, "value": [1, 2]}, {"at": 1, "value": -1}, {"at": 9, "value": 0}],
        "disturbance": [{"at": 0, "output": 0.2}, {"at": 2, "input": [0, 0.1]}, {"at": 4, "output": 0}],
    }
    spec = with_overrides(load_spec("wood-berry"), {"scenario": scenario, "plant.y0": 0.5})
    signals = scenario_signals(spec)
    assert signals.reference.tolist() == [[0.5, 0.5], [-1, -1], [-1, -1], [1, 2], [1, 2]]
    assert signals.output_disturbance[:, 1].tolist() == [0.2, 0.2, 0.2, 0.2, 0]
    assert signals.input_disturbance.T.tolist() == [[0] * 5, [0, 0, 0.1, 0.1, 0.1]]
    assert not signals.noise.any()


def test_noise_is_seeded_and_has_its_deviation():
    spec = with_overrides(load_spec("wood-berry"), {"scenario.noise": [0.1, 2], "scenario.steps": 5000})
    noise = scenario_signals(spec).noise
    assert noise.std(axis=0) == pytest.approx([0.1, 2], rel=0.05)
    assert np.array_equal(noise, scenario_signals(spec).noise)
    assert not np.array_equal(noise, scenario_signals(with_overrides(spec, {"scenario.seed": 1})).noise)
