"""From a spec to a design, stage by stage.

    spec -> plant -> ParametricQP -> samples -> formats -> precondition -> quantise -> timing -> size

The solver does its own two stages, ``Solver.precondition`` and ``Solver.quantise``.
"""

from dataclasses import replace

import numpy as np

from gpcforge.controllers import precise_qp
from gpcforge.core.design import Datapath, Design
from gpcforge.core.formats import built_formats
from gpcforge.design.area import smallest_design
from gpcforge.design.builder import DatapathBuilder
from gpcforge.design.formats import choose_formats
from gpcforge.design.report import accuracy_warnings, describe, inaccuracies, wrong_outside
from gpcforge.design.size import size_warnings
from gpcforge.errors import InputError
from gpcforge.fixed.answer import NEVER
from gpcforge.fixed.resources import DE10_LITE, Capacity
from gpcforge.plants import model_plant
from gpcforge.qp.penalty import with_default_penalty
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.samples import Workload, draw_workload
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.auto import make_engine
from gpcforge.solvers.protocol import Candidate, Unsuited
from gpcforge.spec import Spec
from gpcforge.spec.io import loop_multipliers
from gpcforge.store.design_file import identity_of


def make_design(
    spec: Spec,
    *,
    loadable: bool = False,
    built: Datapath | None = None,
    capacity: Capacity = DE10_LITE,
    seed: int = 0,
) -> Design:
    """With ``built``, a design for that loadable hardware. ``seed`` draws other samples to tune on."""
    qp = priced_qp(spec)
    workload = (workload_of(spec, qp, 2 * seed) + workload_of(spec, qp, 2 * seed + 1)).affordable()

    def design_for(spec: Spec) -> Design:
        builder = quantise_surroundings(spec, qp, workload, loadable=loadable, built=built, capacity=capacity)
        return finished_design(spec, builder)

    budget = {"multipliers": spec.hardware.multipliers - loop_multipliers(spec)}
    core = spec.model_copy(update={"hardware": spec.hardware.model_copy(update=budget)})
    smallest = spec.hardware.optimize == "area" and not built
    return replace(smallest_design(core, design_for) if smallest else design_for(core), spec=spec)


def finished_design(spec: Spec, builder: DatapathBuilder) -> Design:
    qp, workload, capacity = builder.setting.qp, builder.setting.workload, builder.setting.capacity
    candidate = precondition_and_quantise(spec, builder)
    datapath, timing = builder.finish(candidate)
    checked, loop_count = candidate.checked, len(workload.loop_samples)
    deadline = datapath.engine.cycle_cap if timing.warnings else NEVER
    inaccurate = inaccuracies(spec, checked, builder.check_outside(candidate), loop_count, deadline)
    doubts = timing.warnings + size_warnings(datapath, capacity) + accuracy_warnings(inaccurate)
    return Design(
        spec,
        qp,
        datapath,
        faults=timing.faults,
        warnings=timing.faults + doubts,
        report=describe(datapath, candidate, loop_count)
        | {"capacity": capacity.limits, "budget": spec.hardware.multipliers, "inaccurate": inaccurate},
        identity=identity_of(datapath),
    )


def priced_qp(spec: Spec) -> ParametricQP:
    """The spec's QP, with the default penalty on output limits that have none."""
    qp = precise_qp(spec)
    if np.any(qp.soft & np.isinf(qp.penalty)):
        qp = with_default_penalty(qp, workload_of(spec, qp))
    return qp


def workload_of(spec: Spec, qp: ParametricQP, seed: int = 0) -> Workload:
    return draw_workload(
        qp, model_plant(spec), horizon=int(np.max(spec.controller.prediction_horizon)), seed=seed
    )


def quantise_surroundings(
    spec: Spec,
    qp: ParametricQP,
    workload: Workload,
    *,
    loadable: bool = False,
    built: Datapath | None = None,
    capacity: Capacity = DE10_LITE,
) -> DatapathBuilder:
    """The signals' formats, and every block but the solver."""
    if built:
        formats = built_formats(built.ports, built.input_shifts)
    else:
        formats = choose_formats(qp, whiten(qp), workload.peaks)
    return DatapathBuilder(spec, qp, workload, formats, loadable=loadable, built=built, capacity=capacity)


def precondition_and_quantise(spec: Spec, builder: DatapathBuilder) -> Candidate:
    """The spec's solver, or for ``auto`` the quickest that fits the device and the sample time."""

    def misses(candidate: Candidate) -> list[str]:
        datapath, timing = builder.finish(candidate)
        faults = {
            "device": size_warnings(datapath, builder.setting.capacity),
            "sample time": timing.faults,
            "overrange": wrong_outside(builder.check_outside(candidate)),
        }
        return [name for name, found in faults.items() if found]

    try:
        return make_engine(builder.setting, misses)
    except Unsuited as reason:
        taken = loop_multipliers(spec) if "hardware.multipliers" in str(reason) else 0
        more = f". The plant on the chip takes {taken} more" if taken else ""
        raise InputError(f"{spec.source}: {reason}{more}") from None
