"""The keys of ``solver.variant = "published"``."""

from collections.abc import Iterator

from gpcforge.solver_registry import PUBLISHED, VARIANTS
from gpcforge.spec.counts import Problems
from gpcforge.spec.model import Hardware, Spec

_WORD_LENGTH, _FRACTION_BITS = 32, 16  # the thesis's, for all but its smallest designs
_WHOLE_BITS = 2  # a sign, and room for 1


def word_format(hardware: Hardware) -> tuple[int, int]:
    """The bits of a published solver's words, and how many of them lie after the point."""
    return hardware.word_length or _WORD_LENGTH, hardware.fraction_bits or _FRACTION_BITS


def variant_problems(spec: Spec) -> Problems:
    solver = spec.solver
    if solver.variant != PUBLISHED:
        return
    if (solver.method, PUBLISHED) not in VARIANTS:
        *others, last = (method for method, variant in VARIANTS if variant == PUBLISHED)
        yield (
            "solver.variant",
            f'{solver.method} has no "{PUBLISHED}" variant; set solver.method to '
            f'{", ".join(others)} or {last}, or the variant to "tuned"',
        )
    if solver.warm_start:
        yield "solver.warm_start", "the published solvers start cold; remove this key, or solver.variant"
    width, fraction = word_format(spec.hardware)
    if fraction > width - _WHOLE_BITS:
        default = "the default of " * (spec.hardware.fraction_bits is None)
        yield (
            "hardware.fraction_bits",
            f"{default}{fraction} leaves no room in a word of {width} bits; set it to at most "
            f"{width - _WHOLE_BITS}, or raise hardware.word_length",
        )


def variant_warnings(spec: Spec) -> Iterator[str]:
    solver, hardware = spec.solver, spec.hardware
    if solver.variant != PUBLISHED:
        own = {"solver.rho": solver.rho, "solver.thresholds": solver.thresholds}
        for key, value in (own | {"hardware.fraction_bits": hardware.fraction_bits}).items():
            if value is not None:
                yield f'{key}: it has no effect without variant = "{PUBLISHED}"; set that, or remove it'
        return
    if solver.rho is not None and solver.method != "admm":
        yield f"solver.rho: it has no effect on {solver.method}, whose step follows from the QP; remove it"
    if hardware.coefficient_length:
        yield "hardware.coefficient_length: it has no effect here, where constants are words too; remove it"
    for key in ("y_penalty", "x_penalty"):
        if getattr(spec.limits, key) is not None:
            yield f"limits.{key}: the published solvers soften no limit, so only the exact QP heeds it"
