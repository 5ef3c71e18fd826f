"""The checks on ``[[limits.linear]]``."""

import numpy as np

from gpcforge.spec.counts import Problems, count_problems
from gpcforge.spec.linear import linear_limits, weights_of
from gpcforge.spec.model import LinearLimit, Spec
from gpcforge.spec.norms import MAX_NORMS, deepest_input
from gpcforge.spec.state_space import BOTH, OWN_STATES, keeps_states


def linear_problems(spec: Spec) -> Problems:
    entries = spec.limits.linear or ()
    if len(entries) > MAX_NORMS:
        yield "limits.linear", f"there are {len(entries)} entries; use at most {MAX_NORMS}"
    for number, limit in enumerate(entries, 1):
        yield from ((f"limits.linear[{number}]{key}", problem) for key, problem in _entry(spec, limit))


def room_problems(spec: Spec) -> Problems:
    if linear_limits(spec, hard=True) and deepest_input(spec) is None:
        yield (
            "limits.linear",
            "no input within limits.u and ranges.u can rest a tolerance inside all of these limits; "
            "widen the bounds",
        )


def _entry(spec: Spec, limit: LinearLimit) -> Problems:
    if limit.x is not None and spec.controller.kind not in BOTH:
        yield ".x", 'this key belongs to controller.kind = "mpc"; remove it or change the kind'
    if limit.x is not None and not keeps_states(spec):
        yield ".x", f"states have no names here; {OWN_STATES}"
    for key, count, channel in (
        ("u", spec.inputs, "input"),
        ("du", spec.inputs, "input"),
        ("y", spec.outputs, "output"),
        ("x", len(spec.plant.a or ()), "state"),
    ):
        yield from count_problems(f".{key}", getattr(limit, key), count, channel)
    weights, (low, high) = weights_of(spec, limit), limit.bounds
    if np.isinf(limit.bounds).all():
        yield ".bounds", "both ends are open, so the entry limits nothing; write a finite one"
    if not weights.hard:
        return
    if not (weights.u.any() or weights.du.any()):
        yield "", "the entry weighs nothing; give u, du, y or x a weight"
    if not (weights.u + weights.du).any():
        yield ".du", "it cancels u, which leaves only the input before; remove du, and keep u"
    if limit.penalty is not None:
        yield ".penalty", "a limit on inputs and moves alone is hard; remove this key"
    if not weights.u.any() and not low <= 0 <= high:
        yield ".bounds", f"[{low:g}, {high:g}] excludes 0, so the inputs could never rest; include 0"
    if low == high:
        yield ".bounds", "no input in fixed point lies exactly on a line; move the bounds apart"
