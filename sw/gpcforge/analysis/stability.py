"""Each pairing of a plant and a law, and the warnings on its stability and margins."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

from gpcforge.analysis.law import exact_law, quantised_law
from gpcforge.analysis.loop import Loop, close_loop
from gpcforge.analysis.margins import Margins, margins
from gpcforge.analysis.poles import LARGEST_DENSE, all_poles, slowest_poles
from gpcforge.analysis.response import EDGE, Complexes, Response, hub_paths, sweep
from gpcforge.core.design import Datapath
from gpcforge.plants import model_plant, true_plant
from gpcforge.qp.problem import ParametricQP
from gpcforge.spec import Spec

# Well under the 30 degrees and the factor of 2 that textbooks ask for, so a brisk tuning brings no warning.
POOR_PHASE, POOR_GAIN = 15, 1.25

_RETUNE = (
    "Lengthen controller.prediction_horizon past any dead time or inverse response, or change "
    "controller.move_weight"
)


@dataclass(frozen=True)
class LoopAnalysis:
    """The poles and margins of one loop.

    Members
    -------
    plant : ``model`` or ``true``.
    poles : slowest first; only some of the slowest unless ``all_poles``.
    margins : for each input; none if the loop is unstable.
    response : the loop gain over frequency.
    """

    plant: str
    quantised: bool
    stable: bool
    poles: Complexes
    all_poles: bool
    margins: tuple[Margins, ...]
    response: Response

    @property
    def radius(self) -> float | None:
        """The size of the slowest pole, unless the search missed it."""
        if not len(self.poles):
            return 0.0 if self.all_poles else None
        radius = float(abs(self.poles[0]))
        return radius if (radius < EDGE) == self.stable else None

    def figures(self) -> dict[str, Any]:
        return {
            **{key: getattr(self, key) for key in ("plant", "quantised", "stable", "all_poles")},
            "poles": [[pole.real, pole.imag] for pole in self.poles.tolist()],
            "margins": [asdict(margin) for margin in self.margins],
            "radius": self.radius,
        }


def analyse(spec: Spec, qp: ParametricQP, datapath: Datapath | None = None) -> tuple[LoopAnalysis, ...]:
    """The model's loops, then the true plant's; of each, the exact one first. The last one runs."""
    plants = {"model": model_plant(spec)}
    if spec.scenario.plant not in (None, spec.plant):
        plants["true"] = true_plant(spec)
    laws = {False: exact_law(qp)} | ({True: quantised_law(qp, datapath)} if datapath else {})
    return tuple(
        _analyse(name, quantised, close_loop(plant, law))
        for name, plant in plants.items()
        for quantised, law in laws.items()
    )


def stability_warnings(spec: Spec, loops: Sequence[LoopAnalysis]) -> tuple[str, ...]:
    """Only the loop that runs is ever called unstable, so that a reader can search for the word."""
    if not loops[-1].stable:
        return (f"{spec.source}: the {instability(spec, loops)}",)
    if failing := next((loop for loop in loops if not loop.stable), None):
        where = "on its own model" if failing.plant != loops[-1].plant else "with exact coefficients"
        doubt = f"the loop is stable as it runs, but would not settle {where}{_pole(failing)}. {_RETUNE}."
        return (f"{spec.source}: {doubt}", *_margin_warnings(spec, loops[-1]))
    return _margin_warnings(spec, loops[-1])


def instability(spec: Spec, loops: Sequence[LoopAnalysis]) -> str:
    """A sentence less its article, on the first step from the ideal loop to the real one that is unstable."""
    loop = min((loop for loop in loops if not loop.stable), key=lambda loop: loop.quantised)
    if loop.quantised:
        cause = (
            "quantisation: it is stable with exact coefficients. Narrow [ranges], raise "
            "controller.move_weight or shorten the horizons"
        )
    elif loop.plant == "true":
        cause = (
            "mismatch: it is stable on the model, but not on scenario.plant. Improve the model, or raise "
            "controller.move_weight"
        )
        cause += " or add a controller.noise_filter" if spec.controller.kind == "gpc" else ""
    else:
        cause = f"tuning: it is unstable on its own model. {_RETUNE}"
        cause += " or lengthen controller.model_horizon" if spec.controller.kind == "dmc" else ""
    return f"unconstrained loop is unstable{_pole(loop)}. The likely cause is {cause}."


def _pole(loop: LoopAnalysis) -> str:
    return f", with a pole at |z| = {loop.radius:.7g}" if loop.radius else ""


def _margin_warnings(spec: Spec, loop: LoopAnalysis) -> tuple[str, ...]:
    faults = []
    for number, margin in enumerate(loop.margins, 1):
        poor = [f"a phase margin of {margin.phase_degrees:.2g} degrees"] * (margin.phase_degrees < POOR_PHASE)
        if margin.gain_up < POOR_GAIN or margin.gain_down > 1 / POOR_GAIN:
            poor.append(f"a gain margin of {margin.gain_down:.3g} to {margin.gain_up:.3g} times")
        faults += [f"u{number} has {' and '.join(poor)}"] if poor else []
    if not faults:
        return ()
    filtered = "retune [estimator]"
    remedy = {
        "gpc": "add a controller.noise_filter",
        "mpc": filtered,
        "mpct": filtered,
        "dmc": "sample faster",
    }
    where = " on scenario.plant" if loop.plant == "true" else ""
    return (
        f"{spec.source}: the loop has poor margins{where}: {'; '.join(faults)}. A small error in the model "
        "can make it oscillate or run away. Change controller.move_weight, lengthen the horizons, or "
        f"{remedy[spec.controller.kind]}.",
    )


def _analyse(plant: str, quantised: bool, loop: Loop) -> LoopAnalysis:
    paths = hub_paths(loop)
    response, small = sweep(paths), loop.size <= LARGEST_DENSE
    poles = all_poles(loop) if small else slowest_poles(loop, response)
    stable = bool((abs(poles) < EDGE).all()) if small else not response.unstable_poles
    found = tuple(margins(paths, response, channel) for channel in range(loop.inputs) if stable)
    return LoopAnalysis(plant, quantised, stable, poles, small, found, response)
