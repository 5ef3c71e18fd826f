"""Warnings on a valid spec: what its files left unclear, and keys that have no effect."""

from collections.abc import Iterator

import numpy as np

from gpcforge.solver_registry import AUTO, readers_of
from gpcforge.spec.convention import convention_warnings
from gpcforge.spec.io import io_warnings
from gpcforge.spec.model import Scenario, SolverOptions, Spec
from gpcforge.spec.state_space import keeps_states
from gpcforge.spec.variant import variant_warnings

_OPTIONAL = ("precondition", "warm_start", "selection", "memory")
_ONE_ROW_RULES = ("most-violated", "first-violated", "successor-first", "steepest-edge")


def spec_warnings(spec: Spec) -> tuple[str, ...]:
    """Each text starts with its key."""
    late = () if spec._origins.cut_short else late_entries(spec.scenario)
    idle = (
        *_solver(spec),
        *variant_warnings(spec),
        *_softening(spec),
        *_estimator(spec),
        *io_warnings(spec),
        *late,
    )
    return (*spec._origins.warnings, *convention_warnings(spec), *idle)


def late_entries(scenario: Scenario) -> Iterator[str]:
    for name in ("reference", "disturbance", "limits", "supply"):  # only a network's has the last
        late = [
            (n, it.at)
            for n, it in enumerate(getattr(scenario, name, None) or (), 1)
            if it.at >= scenario.steps
        ]
        if late:
            yield (
                f"scenario.{name}[{late[0][0]}].at: the run ends before sample {late[0][1]}, so the entry "
                f"has no effect; raise scenario.steps above {max(at for _, at in late)}, "
                "and count at in samples"
            )
    if (last := max(scenario.dropouts or [0])) >= scenario.steps:
        yield f"scenario.dropouts: the run ends before sample {last}; raise scenario.steps above it"


def _solver(spec: Spec) -> Iterator[str]:
    solver = spec.solver
    for key in _OPTIONAL:
        methods = readers_of(key)  # `auto` tries them
        if (
            solver.method not in (AUTO, *methods)
            and getattr(solver, key) != SolverOptions.model_fields[key].default
        ):
            yield (
                f"solver.{key}: it has no effect on {solver.method}; "
                f"remove it, or choose {' or '.join(methods)}"
            )
    orthogonal = solver.method == "active-set" and solver.selection in _ONE_ROW_RULES
    if spec.hardware.coefficient_length and (orthogonal or solver.method == "explicit"):
        yield "hardware.coefficient_length: it has no effect on this solver, which sizes its own; remove it"


def _softening(spec: Spec) -> Iterator[str]:
    """Keys that adjust something which is absent."""
    controller, limits = spec.controller, spec.limits
    counted = spec.plant.c is None or spec.scenario.initial_state is not None or limits.x is not None
    counted |= any(limit.x is not None for limit in limits.linear or ())
    if np.any(spec.plant.x0 or 0) and not counted and not any(norm.states for norm in limits.norm):
        yield (
            "plant.x0: it is the operating point that state limits count from, and no state is limited, "
            "so it has no effect; remove it. The plant starts at rest"
        )
    if spec.scenario.seed and not np.any(spec.scenario.noise):
        yield "scenario.seed: there is no noise to seed, so it has no effect; add noise, or remove it"
    for key, value, name in (
        ("controller.state_margin", controller.state_margin, "x"),
        ("controller.input_margin", controller.input_margin, "u"),
        ("limits.y_penalty", limits.y_penalty, "y"),
    ):
        if np.any(value or 0) and not np.isfinite(getattr(limits, name) or np.inf).any():
            yield f"{key}: limits.{name} bounds nothing, so it has no effect; add a bound, or remove it"
    replaced = controller.kind == "mpct" and None not in (controller.state_weight, controller.offset_weight)
    if replaced and np.any(np.not_equal(controller.output_weight, 1)):
        yield "controller.output_weight: it has no effect beside state_weight and offset_weight; remove it"


def _estimator(spec: Spec) -> Iterator[str]:
    estimator = spec.estimator
    if estimator is None or estimator.disturbance != "none":
        return
    if estimator.drift is not None:
        yield 'estimator.drift: it has no effect with disturbance = "none"; remove it'
    blind = [number - 1 for number in spec.plant.unmeasured_outputs or ()]
    if keeps_states(spec) and np.linalg.matrix_rank(
        np.delete(spec.plant.matrices()[2], blind, axis=0)
    ) == len(spec.plant.a or ()):
        for key in ("measurement_noise", "input_noise"):
            if getattr(estimator, key) is not None:
                yield f"estimator.{key}: the outputs give the state, so there is no filter; remove it"
