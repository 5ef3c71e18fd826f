"""``hardware.optimize = "area"``: the fewest multipliers that keep the tolerance and the sample time."""

from collections.abc import Callable
from dataclasses import replace

from gpcforge.core.design import Design
from gpcforge.design.timing import sample_cycles
from gpcforge.errors import DesignError, InputError
from gpcforge.spec import Spec

LEAST_MULTIPLIERS = 4
_MANY_MULTIPLIERS = 16
_AMPLE = 1000  # times the cycles that a design needs


def smallest_design(spec: Spec, make: Callable[[Spec], Design]) -> Design:
    """Bisects the budget of multipliers. If even the spec's own leaves doubts, it is that design."""

    def sound_design(budget: int) -> Design | None:
        hardware = spec.hardware.model_copy(update={"multipliers": budget})
        try:
            design = make(spec.model_copy(update={"hardware": hardware}))
        except (InputError, DesignError):  # the solver needs more
            return None
        return None if design.warnings else replace(design, spec=spec)

    if best := sound_design(LEAST_MULTIPLIERS):
        return best
    best, too_few = make(spec), LEAST_MULTIPLIERS
    while not best.warnings and best.multipliers - too_few > 1:
        budget = round((too_few * best.multipliers) ** 0.5 + 0.25)
        if smaller := sound_design(budget):
            best = smaller
        else:
            too_few = budget
    return best


def area_hint(design: Design) -> str | None:
    """For a design that spends multipliers on cycles that its sample time has no use for."""
    needed = design.report.get("random_inputs", {}).get("worst_cycles", 0) + design.recovery_cycles
    wasteful = design.multipliers > _MANY_MULTIPLIERS and sample_cycles(design.spec) > _AMPLE * needed
    if wasteful and design.spec.hardware.optimize != "area":
        return 'the sample time has cycles to spare; hardware.optimize = "area" takes far fewer multipliers'
    return None
