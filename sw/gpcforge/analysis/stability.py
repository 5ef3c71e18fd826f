"""Each pairing of a plant and a law, and what to say of its stability and margins."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from gpcforge.analysis.law import exact_law, quantised_law
from gpcforge.analysis.loop import Loop, close_loop
from gpcforge.analysis.margins import Margins, margins
from gpcforge.analysis.poles import LARGEST_DENSE, all_poles, slowest_poles
from gpcforge.analysis.response import EDGE, Complexes, Response, hub_paths, sweep
from gpcforge.controllers import precise_qp
from gpcforge.core.design import Design
from gpcforge.design.loop_timing import duty_delay
from gpcforge.errors import InputError
from gpcforge.plants import model_plant, true_plant
from gpcforge.qp.problem import ParametricQP
from gpcforge.reading import with_overrides
from gpcforge.spec import Spec
from gpcforge.spec.messages import settings

# Well under the 30 degrees and the factor of 2 that textbooks ask for, so a brisk tuning brings no warning.
POOR_PHASE, POOR_GAIN = 15, 1.25

# By the kind of controller, what lowers its gain at high frequencies.
CALMER = {"gpc": "add a controller.noise_filter", "dmc": "sample faster"} | dict.fromkeys(
    ("mpc", "mpct"), "retune [estimator]"
)
_FACTORS = (1.5, 2, 3, 5, 10)  # by which a horizon is lengthened, in search of a stable loop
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
    late : the share of a sample after which the plant's inputs change.
    """

    plant: str
    quantised: bool
    stable: bool
    poles: Complexes
    all_poles: bool
    margins: tuple[Margins, ...]
    response: Response
    late: float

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
            "duty_delay": self.late,
            "noise_gain": self.response.noise_gain().tolist() if self.stable else None,
        }


def analyse(
    spec: Spec, qp: ParametricQP, design: Design | None = None, *, true: bool = True
) -> tuple[LoopAnalysis, ...]:
    """The model's loops, then any ``true`` plant's; of each, the exact one first. The last one runs."""
    late = duty_delay(spec, design)
    plants = {"model": model_plant(spec, late)}
    if true and spec.scenario.plant not in (None, spec.plant):
        plants["true"] = true_plant(spec, late)
    laws = {False: exact_law(qp)} | ({True: quantised_law(qp, design.datapath)} if design else {})
    return tuple(
        _analyse(name, quantised, close_loop(plant, law), late)
        for name, plant in plants.items()
        for quantised, law in laws.items()
    )


def instability(spec: Spec, qp: ParametricQP, loops: Sequence[LoopAnalysis]) -> str | None:
    """Names the first step from the ideal loop to the real one that is unstable, if any is."""
    loop = min((loop for loop in loops if not loop.stable), key=lambda loop: loop.quantised, default=None)
    if loop is None:
        return None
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
    elif loop.late and _is_stable(close_loop(model_plant(spec), exact_law(qp))):
        cause = (
            f"the PWM's delay: a new duty starts {loop.late:.2g} of a sample after its measurement, and the "
            f"model has it act at once. {_stable_tuning(spec, loop.late) or 'Raise io.pwm.frequency'}"
        )
    else:
        retune = _RETUNE + " or lengthen controller.model_horizon" * (spec.controller.kind == "dmc")
        cause = f"tuning: it is unstable on its own model. {_stable_tuning(spec, loop.late) or retune}"
    return f"unconstrained loop is unstable{_pole(loop)}. The likely cause is {cause}."


def _stable_tuning(spec: Spec, late: float) -> str | None:
    """The first of a few changes to one key with which the model's loop is stable."""
    for changes in _retunings(spec, late):
        try:
            tried = with_overrides(spec, changes)
            plant = model_plant(tried, 0 if tried.controller.computation_delay else late)
            if _is_stable(close_loop(plant, exact_law(precise_qp(tried)))):
                return f"With {settings(changes)} it is stable"
        except InputError:
            continue
    return None


def _retunings(spec: Spec, late: float) -> Iterator[dict[str, Any]]:
    controller = spec.controller

    def scaled(key: str, factor: float) -> dict[str, Any]:
        value = np.array(getattr(controller, key)) * factor
        return {
            f"controller.{key}": (
                value.round(12) if key == "move_weight" else np.ceil(value).astype(int)
            ).tolist()
        }

    if late:
        yield {"controller.computation_delay": True}
    for factor in _FACTORS:
        if controller.model_horizon:
            yield scaled("model_horizon", factor)
        yield scaled("prediction_horizon", factor) | (
            scaled("control_horizon", factor) if controller.kind == "mpct" else {}
        )
    if controller.kind == "mpc":
        yield {"controller.terminal_weight": "lqr"}
    yield from (scaled("move_weight", 10.0**power) for power in (1, -1, 2, -2, 3, -3))
    yield from (scaled("control_horizon", factor) for factor in _FACTORS if controller.control_horizon)


def _pole(loop: LoopAnalysis) -> str:
    return f", with a pole at |z| = {loop.radius:.7g}" if loop.radius else ""


def margin_warnings(spec: Spec, loop: LoopAnalysis) -> tuple[str, ...]:
    faults = []
    for number, margin in enumerate(loop.margins, 1):
        poor = [f"a phase margin of {margin.phase_degrees:.2g} degrees"] * (margin.phase_degrees < POOR_PHASE)
        if margin.gain_up < POOR_GAIN or margin.gain_down > 1 / POOR_GAIN:
            poor.append(f"a gain margin of {margin.gain_down:.3g} to {margin.gain_up:.3g} times")
        faults += [f"u{number} has {' and '.join(poor)}"] if poor else []
    if not faults:
        return ()
    where = " on scenario.plant" if loop.plant == "true" else ""
    return (
        f"{spec.source}: the loop has poor margins{where}: {'; '.join(faults)}. A small error in the model "
        "can make it oscillate or run away. Change controller.move_weight, lengthen the horizons, or "
        f"{CALMER[spec.controller.kind]}.",
    )


def _is_stable(loop: Loop) -> bool:
    if loop.size <= LARGEST_DENSE:
        return bool((abs(all_poles(loop)) < EDGE).all())
    return not sweep(hub_paths(loop)).unstable_poles


def _analyse(plant: str, quantised: bool, loop: Loop, late: float) -> LoopAnalysis:
    paths = hub_paths(loop)
    response, small = sweep(paths), loop.size <= LARGEST_DENSE
    poles = all_poles(loop) if small else slowest_poles(loop, response)
    stable = bool((abs(poles) < EDGE).all()) if small else not response.unstable_poles
    found = tuple(margins(paths, response, channel) for channel in range(loop.inputs) if stable)
    return LoopAnalysis(plant, quantised, stable, poles, small, found, response, late)
