"""The spec: a TOML file that states the plant, the controller, its limits and a scenario."""

from gpcforge.spec.files import example_names, load_spec
from gpcforge.spec.model import Spec
from gpcforge.spec.parse import parse_spec, spec_to_toml, with_overrides
from gpcforge.spec.scenario import ScenarioSignals, scenario_signals

__all__ = [
    "ScenarioSignals",
    "Spec",
    "example_names",
    "load_spec",
    "parse_spec",
    "scenario_signals",
    "spec_to_toml",
    "with_overrides",
]
