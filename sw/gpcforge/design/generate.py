"""A spec's design, made once and then read from the cache."""

import json
from dataclasses import replace

from gpcforge.cache import cached_file, code_digest, digest
from gpcforge.controllers import model_warnings
from gpcforge.core.design import Datapath, Design
from gpcforge.design.loop_timing import loop_timing
from gpcforge.fixed.resources import DE10_LITE, Capacity
from gpcforge.progress import stage
from gpcforge.solvers.lookup import require_core
from gpcforge.spec import Spec
from gpcforge.spec.io import loop_multipliers
from gpcforge.store.design_file import DESIGN_FILE, read_design, write_design


def generate(spec: Spec, *, loadable: bool = False, capacity: Capacity = DE10_LITE) -> Design:
    """The design for a board's ``capacity``. It depends on neither the spec's names nor its scenario.

    The one exception is the time that the scenario's plant takes, where ``[io]`` puts it on the chip.
    """
    require_core(spec.solver.method, f"{spec.source}: solver.method")
    timing = loop_timing(spec)
    essence = spec.model_dump(exclude={"name", "signals", "io", "scenario"}) | {
        "loadable": loadable,
        "capacity": capacity.limits,
        "io": timing and (timing.timer.period, timing.window, loop_multipliers(spec)),
    }
    key = digest(json.dumps(essence, sort_keys=True), code_digest())
    file = cached_file(
        "designs",
        key,
        DESIGN_FILE,
        lambda file: write_design(make(spec, loadable=loadable, capacity=capacity), file),
    )
    return named(read_design(file, spec))


def make(spec: Spec, *, loadable: bool, capacity: Capacity, built: Datapath | None = None) -> Design:
    from threadpoolctl import threadpool_limits

    from gpcforge.design.pipeline import make_design

    # The matrices are small: more threads are slower, and would make the sums depend on the machine.
    with stage(f"Designing the controller, with solver {spec.solver.method}"), threadpool_limits(1):
        return make_design(spec, loadable=loadable, built=built, capacity=capacity)


def named(design: Design) -> Design:
    """The design with the spec's file named in its messages.

    The spec's own warnings join here, since they depend on more than the cache's key holds.
    """
    doubts = design.warnings + model_warnings(design.spec)
    faults, warnings = (
        tuple(f"{design.spec.source}: {text}" for text in texts) for texts in (design.faults, doubts)
    )
    return replace(design, faults=faults, warnings=warnings)
