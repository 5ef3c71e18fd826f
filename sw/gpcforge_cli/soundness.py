"""Why a design must not be delivered: its model is in doubt, its loop unstable, or its moves wrong."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from decimal import ROUND_UP, Context
from itertools import islice
from typing import Any

import numpy as np

from gpcforge.analysis import analyse, instability
from gpcforge.core.design import Design
from gpcforge.design.report import LATE, ROUNDING, SLOW, accuracy_warnings
from gpcforge.errors import DesignError, InputError
from gpcforge.progress import note
from gpcforge.reading import with_overrides
from gpcforge.solver_registry import AUTO, PUBLISHED
from gpcforge.spec import Spec
from gpcforge.spec.convention import Ambiguity
from gpcforge.spec.doubts import spec_warnings
from gpcforge.spec.messages import settings

Changes = dict[str, Any]

_MOST_TRIALS = 6  # each is a whole design
_TOLERANCE_TRIALS = 3
_FINEST, _COARSEST = 1e-6, 0.05  # tolerances that are worth trying, as shares of the input's range


def unstable_on_model(design: Design) -> tuple[str, ...]:
    """The failure of a design whose loop is unstable on its own model, with any delay of its PWM."""
    spec, qp = design.spec, design.qp
    cause = instability(spec, qp, analyse(spec, qp, design, true=False))
    return (f"{spec.source}: the {cause}",) if cause else ()


def delivered(design: Design, redesign: Callable[[Spec], Design], *, force: bool) -> tuple[Design, list[str]]:
    """Raises ``DesignError`` unless the design is sound or forced. Returns it, and why it had to be forced.

    ``redesign`` makes it again from another spec, to find a change that is known to work.
    """
    source, unstable, inaccurate = design.spec.source, unstable_on_model(design), design.report["inaccurate"]
    doubts = [it for it in spec_warnings(design.spec) if isinstance(it, Ambiguity) and it.startswith("plant")]
    reasons = [*(f"{text}." for text in doubts), *(text.removeprefix(f"{source}: ") for text in unstable)]
    if inaccurate:
        key = "sample_time" if [*inaccurate] == [LATE] else "solver.tolerance"
        mend = "" if force or unstable else f" {_remedy(design, redesign)}"
        reasons.append(f"{key}: {'; '.join(inaccurate.values())}.{mend}")
    if reasons and not force:
        raise DesignError(f"{source}: {' '.join(reasons)} Nothing was written; --force delivers it as it is.")
    outdated = [f"{source}: {text}" for text in (*doubts, *accuracy_warnings(inaccurate))]
    warnings = [
        *(f"{source}: forced, though {it}" for it in reasons),
        *(it for it in design.warnings if it not in outdated),
    ]
    return replace(design, warnings=tuple(warnings)), reasons


def _remedy(design: Design, redesign: Callable[[Spec], Design]) -> str:
    tried = []
    for changes in islice(_changes(design), _MOST_TRIALS):
        tried.append(settings(changes))
        note(f"The design misses its tolerance. Trying {tried[-1]} ...")
        try:
            other = redesign(with_overrides(design.spec, changes))
        except (InputError, DesignError):
            continue
        if not (other.faults or other.report["inaccurate"]):
            return f"With {tried[-1]} the design keeps its tolerance."
    return (
        f"It still does with {', or with '.join(tried)}. " * bool(tried)
        + "Narrow [ranges], raise controller.move_weight, or limit fewer outputs and states."
    )


def _changes(design: Design) -> Iterator[Changes]:
    """The likeliest first, and of those the ones that give up least."""
    spec, causes = design.spec, design.report["inaccurate"]
    words = ("word_length", "fraction_bits", "coefficient_length")
    if shortened := {f"hardware.{key}": None for key in words if getattr(spec.hardware, key)}:
        yield dict(shortened)
    if SLOW in causes and spec.solver.max_iterations:
        yield {"solver.max_iterations": None}
    if LATE in causes:
        yield {"sample_time": 2 * spec.sample_time}
    signals = design.qp.signals
    span = np.ptp(signals.u_range, axis=1)
    factor = 2 * design.report["random_inputs"]["worst_error_in_tolerances"] if ROUNDING in causes else 10
    factor = max(factor, np.min(_FINEST * span / signals.tolerance))
    for trial in range(_TOLERANCE_TRIALS):
        looser = [_rounded_up(it * factor * 10**trial) for it in signals.tolerance]
        if np.all(looser <= _COARSEST * span):
            yield {"solver.tolerance": looser if len(set(looser)) > 1 else looser[0]}
    if spec.solver.variant == PUBLISHED:
        yield {"solver.variant": "tuned"} | shortened
    elif spec.solver.method != AUTO:
        yield {"solver.method": AUTO}
    elif design.solver != "admm":
        yield {"solver.method": "admm"}


def _rounded_up(value: float) -> float:
    """To one digit."""
    return float(Context(prec=1, rounding=ROUND_UP).create_decimal(f"{value:.9g}"))
