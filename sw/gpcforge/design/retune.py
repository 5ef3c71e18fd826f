"""New weights, limits or a model of the same size, for hardware that is already built."""

from dataclasses import replace

import numpy as np

from gpcforge.controllers import condense
from gpcforge.core.design import Design
from gpcforge.design.generate import make, named
from gpcforge.design.loop import make_loop
from gpcforge.errors import InputError
from gpcforge.qp.problem import ParametricQP
from gpcforge.solvers.protocol import Misfit
from gpcforge.spec import Spec
from gpcforge.spec.io import loop_multipliers


def retune(built: Design, spec: Spec) -> Design:
    """The design that ``built``'s hardware becomes with ``spec``'s numbers.

    The solver and ``[hardware]`` stay the build's. Raises ``InputError`` if the spec does not fit.
    """
    if not built.loadable:
        raise InputError(
            f"{built.spec.source}: this build's constants are wired in; build it with --loadable"
        )
    if built.retired:
        raise InputError(
            f"{built.spec.source}: this build's solver is no longer made, so it cannot be retuned. "
            f"Build it again with `gpcforge build {built.spec.source} --loadable`, and flash that."
        )
    kept = {
        "method": built.solver,
        "variant": built.spec.solver.variant,
        "warm_start": built.spec.solver.warm_start,
    }
    hardware = built.spec.hardware
    if hardware.optimize == "area":  # the budget that its search ended on
        hardware = hardware.model_copy(
            update={"multipliers": built.report["budget"] + loop_multipliers(built.spec)}
        )
    solver = spec.solver.model_copy(update=kept)
    spec = spec.model_copy(update={"solver": solver, "hardware": hardware})
    try:
        spec = _with_built_loop(built.spec, spec)
        _check_sizes(built.qp, condense(spec))
        design = make(spec, loadable=True, capacity=built.capacity, built=built.datapath)
        if design.faults:
            raise Misfit(design.faults[0])
        if spec.io:
            if make_loop(design, depth=1).due > (due := make_loop(built, depth=1).due):
                raise Misfit(f"io: a move may now take longer than the {due} cycles after which it is due")
            design = replace(design, report=design.report | {"due": due})
    except Misfit as misfit:
        raise InputError(f"{spec.source}: {misfit}. Or build and flash this spec anew.") from None
    return named(
        replace(
            design, spec=spec.model_copy(update={"hardware": built.spec.hardware}), identity=built.identity
        )
    )


def _with_built_loop(built: Spec, spec: Spec) -> Spec:
    """A load changes nothing outside the core: the timer, the converters, or the plant on the chip."""
    if built.io is None:
        return spec.model_copy(update={"io": None})
    wired = {
        "io": (built.io, spec.io or built.io),
        "sample_time": (built.sample_time, spec.sample_time),
        "controller.computation_delay": (
            built.controller.computation_delay,
            spec.controller.computation_delay,
        ),
    }
    scenario = spec.scenario
    if built.io.source == "model":
        on_chip = built.scenario.plant or built.plant.model_copy(update={"d0": None})
        wired["scenario.plant"] = on_chip, scenario.plant or on_chip
        wired["scenario.initial_state"] = built.scenario.initial_state, scenario.initial_state
        wired["scenario.script"] = None, scenario.code
        if spec.plant != built.plant or built.scenario.plant:
            scenario = scenario.model_copy(update={"plant": on_chip})
    for key, (old, new) in wired.items():
        if old != new:
            raise Misfit(f"{key}: the stand-alone loop has it wired in, so it must stay as built")
    return spec.model_copy(update={"io": built.io, "scenario": scenario})


def _check_sizes(built: ParametricQP, new: ParametricQP) -> None:
    def sizes(qp: ParametricQP) -> dict[tuple[str, str], np.ndarray]:
        signals, outputs, limits = qp.signals, qp.signals.outputs, qp.signals.first_limit
        return {
            ("plant", "the numbers of outputs and inputs"): np.array([signals.outputs, signals.inputs]),
            ("plant.measured", "the other measurements"): np.array(signals.extras[: limits - outputs]),
            ("limits.adjustable", "the list of sides"): np.array(signals.extras[limits - outputs :]),
            ("limits", "the widest values of the adjustable limits"): signals.y0[limits:],
            ("estimator.dropouts", "this key"): np.array(bool(signals.dropouts)),
            ("plant.unmeasured_outputs", "the list"): np.flatnonzero(~signals.sensed) + 1,
            ("plant.y0", "the operating point"): signals.y0,
            ("plant.u0", "the operating point"): signals.u0,
            ("ranges.y", "the range"): signals.y_range + signals.y0[:, None],
            ("ranges.u", "the range"): signals.u_range + signals.u0[:, None],
            ("limits.norm", "the sides' directions"): signals.facets.round(9),
            ("limits.linear", "the weights on moves"): signals.move_facets.round(9),
            ("limits.linear", "whether any is hard"): np.array(signals.centre is not None),
            ("controller.preview", "the length of the preview"): np.array(signals.preview),
            ("limits", "the number of limited rows, which follows from the limits and horizons,"): np.array(
                len(qp.rows)
            ),
            (
                "plant",
                "the number of stored values, which follows from orders, dead times and the noise filter,",
            ): (np.bincount(qp.recursion.channel)),
        }

    for ((key, what), old), wanted in zip(sizes(built).items(), sizes(new).values(), strict=True):
        if not np.array_equal(old, wanted):
            raise Misfit(
                f"{key}: {what} must stay {old.tolist()}, as built, and not become {wanted.tolist()}"
            )
