"""What a design tells its user: word lengths, schedules, and doubts about its accuracy."""

from typing import Any

import numpy as np

from gpcforge.arrays import Bools
from gpcforge.core.design import Datapath
from gpcforge.fixed.limbs import WORD
from gpcforge.solver_registry import PUBLISHED
from gpcforge.solvers.protocol import Candidate, Check
from gpcforge.spec import Spec
from gpcforge.status import Status

ROUNDING, OVERFLOW, OUTSIDE, SLOW, LATE = "rounding", "overflow", "outside", "slow", "late"
_UNSOLVED = 0.01  # of the samples with an active limit, which are under half of all
_WRONG_IN_RANGE = 0.05  # of inputs that are drawn to be hard, and far from any loop's
_ADVICE = "`gpcforge build` refuses this design, and looks for a change that mends it"


def describe(path: Datapath, candidate: Candidate, loop_count: int) -> dict[str, Any]:
    check = candidate.checked
    words = {"measurement": WORD, "state": WORD, **candidate.report["word_lengths"]}
    return candidate.report | {
        "word_lengths": words | {"input": max(path.output.widths)},
        "products": {
            name: {
                "shape": list(product.coefficients.shape),
                "multipliers": product.schedule.multipliers,
                "cycles": product.schedule.narrow_delay,
                "cycles_with_wide_operands": product.schedule.delay,
            }
            for name, product in path.engine.products.items()
        },
        "predictor": {
            "states": path.predictor.states,
            "lanes": path.predictor.lanes,
            "cycles": path.predictor.delay,
        },
        "random_inputs": {
            "samples": len(check.error),
            "worst_error_in_tolerances": check.worst_error,
            "worst_cycles_in_loops": int(check.cycles[:loop_count].max(initial=0)),
            "worst_cycles": int(check.cycles.max(initial=0)),
        },
    }


def wrong_outside(outside: Check) -> float:
    """The share of the samples past their ranges that the solver had time for, and got wrong."""
    return float(np.mean((outside.error > 1) & (outside.status != Status.CAPPED)))


def inaccuracies(spec: Spec, check: Check, outside: Check, loop_count: int, cycle_cap: int) -> dict[str, str]:
    """What the design has measured to be wrong with its moves, by cause. ``build`` refuses it for any."""
    in_loops, wrong = np.arange(len(check.error)) < loop_count, check.error > 1
    overflowed, found = check.status == Status.RANGE, {}

    def share(which: Bools, among: Bools) -> float:
        return float(which[among].mean()) if among.any() else 0.0

    of_loops = "of the limited samples in random loops"
    if check.worst_error > 1:
        cause = "the published stopping test" if spec.solver.variant == PUBLISHED else "rounding"
        found[ROUNDING] = f"{cause} leaves errors of {check.worst_error:.3g} tolerances on random inputs"
    words = "outgrow the solver's words, which cannot hold values so large to so fine a tolerance"
    if (part := share(overflowed, in_loops)) > _UNSOLVED:
        found[OVERFLOW] = f"{part:.1%} {of_loops} {words}"
    elif (part := share(overflowed & wrong, ~in_loops)) > _WRONG_IN_RANGE:
        found[OVERFLOW] = f"{part:.1%} of the random inputs in range get a wrong move, as they {words}"
    if not found and (part := wrong_outside(outside)):
        found[OUTSIDE] = f"{part:.1%} of the random inputs just outside their ranges get a wrong move"
    if (part := share(check.status == Status.CAPPED, in_loops)) > _UNSOLVED:
        found[SLOW] = f"{part:.1%} {of_loops} run out of iterations"
    if (part := share(check.cycles >= cycle_cap, in_loops)) > _UNSOLVED:
        found[LATE] = f"{part:.1%} {of_loops} run out of time"
    return found


def accuracy_warnings(found: dict[str, str]) -> tuple[str, ...]:
    """The design's timing has a warning of its own for samples that are late."""
    return tuple(f"solver.tolerance: {text}; {_ADVICE}" for cause, text in found.items() if cause != LATE)
