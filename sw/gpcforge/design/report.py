"""What a design tells its user: word lengths, schedules, and doubts about its accuracy."""

from typing import Any

import numpy as np

from gpcforge.core.design import Datapath
from gpcforge.fixed.limbs import WORD
from gpcforge.solver_registry import PUBLISHED
from gpcforge.solvers.protocol import Candidate, Check
from gpcforge.spec import Spec
from gpcforge.status import Status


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


def accuracy_warnings(spec: Spec, check: Check, loop_count: int) -> tuple[str, ...]:
    hardware, warnings = spec.hardware, []
    shortened = (
        "lower solver.thresholds, lengthen hardware.word_length and hardware.fraction_bits, "
        if spec.solver.variant == PUBLISHED
        else "remove hardware.word_length and hardware.coefficient_length, "
        if hardware.word_length or hardware.coefficient_length
        else ""
    )
    if check.worst_error > 1:
        warnings.append(
            f"solver.tolerance: rounding leaves errors of {check.worst_error:.3g} tolerances on "
            f"random inputs; {shortened}loosen the tolerance, narrow [ranges] or raise controller.move_weight"
        )
    for status, cause in ((Status.RANGE, "outgrow the solver's words"), (Status.CAPPED, "converge slowly")):
        share = np.mean(check.status[:loop_count] == status) if loop_count else 0
        if share > 0.01:
            warnings.append(
                f"solver.tolerance: {share:.0%} of the limited samples in random loops {cause}; "
                f"{shortened}try another solver, loosen the tolerance or raise controller.move_weight"
            )
    return tuple(warnings)
