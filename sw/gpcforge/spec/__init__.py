"""The spec's tables and their checks: the plant, the controller, its limits and a scenario."""

from gpcforge.spec.model import Spec
from gpcforge.spec.scenario import ScenarioSignals, scenario_signals

__all__ = ["ScenarioSignals", "Spec", "scenario_signals"]
