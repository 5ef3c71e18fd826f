"""Runs a user's own QPs through their core."""

from pathlib import Path

from numpy.typing import ArrayLike

from gpcforge.errors import InputError
from gpcforge.own_qp import QPDesign, QPResult
from gpcforge.own_qp.checks import instances
from gpcforge.own_qp.host import solve_each
from gpcforge_sim.backends.choose import HARDWARE_BACKENDS, default_backend, open_device


def simulate_qp(
    design: QPDesign,
    q: ArrayLike | None = None,
    h: ArrayLike | None = None,
    g: ArrayLike | None = None,
    *,
    b: ArrayLike | None = None,
    backend: str | None = None,
    vcd: Path | None = None,
) -> list[QPResult]:
    """A result for each row of the vectors; a single vector serves every QP."""
    if backend not in (None, "model", *HARDWARE_BACKENDS):
        raise InputError(f"backend: must be one of model, {', '.join(HARDWARE_BACKENDS)}, not {backend!r}")
    given = instances(design.ranges, {"q": q, "h": h, "g": g} | ({} if b is None else {"b": b}))
    with open_device(design, backend or default_backend(), vcd=vcd) as device:
        return list(solve_each(device, design.ports, given))
