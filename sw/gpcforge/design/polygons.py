"""The sides of the norm, sum and linear limits, in the inputs' integers."""

import numpy as np

from gpcforge.arrays import Ints
from gpcforge.core.formats import Formats
from gpcforge.fixed.limbs import OPEN, best_shifts, inwards, round_coefficients
from gpcforge.fixed.output import OutputStage
from gpcforge.fixed.polygons import PUSH_BITS, Polygons
from gpcforge.fixed.product import Product
from gpcforge.fixed.schedule import fastest
from gpcforge.qp.problem import Signals

_FIRST_PULL = 1 / 8  # of the tolerance, at most
_FIRST_PUSH, _HARMLESS_PUSH, _LAST_PUSH = -5, 0, 4  # tolerances, as powers of two
_HARMLESS_PULL = 2  # tolerances: a pull this large was needed only by a move that lay half as far outside


def quantise_polygons(
    signals: Signals, formats: Formats, output: OutputStage, multipliers: int, built: Polygons | None
) -> Polygons | None:
    """With ``built``, only the polygons' sizes change."""
    if not len(signals.facets):
        return None
    facets, input_steps = signals.facets, formats.inputs
    if signals.facet_moves is not None:
        facets, input_steps = (
            np.c_[facets + signals.facet_moves, -signals.facet_moves],
            np.tile(input_steps, 2),
        )
    facets = np.where(np.abs(facets) > 1e-12, facets, 0)
    steps = np.max((facets != 0) * input_steps, axis=1)
    matrix = facets * input_steps / steps[:, None]
    shifts = best_shifts(np.abs(matrix).max(axis=1), 22)
    coefficients, width = round_coefficients(matrix, shifts), max(output.widths)
    schedule = fastest(coefficients, width, multipliers, wide_share=1)
    sides = Product(coefficients, shifts, width, np.zeros(len(matrix)), False, schedule)

    hidden = 1 + 2 * np.count_nonzero(matrix, axis=1)[:, None]
    bounds = inwards(signals.facet_limit, steps)
    bounds = np.where(np.abs(bounds) < OPEN, bounds + hidden * np.array([1, -1]), bounds)
    if signals.centre is not None:
        return _with_pushes(signals, formats, sides, bounds, built)
    bounded = facets.any(axis=0)
    reach = np.abs(signals.u_range + signals.u0[:, None]).max(axis=1)
    in_tolerances = np.max((reach / signals.tolerance)[bounded])
    pulls = built.pulls if built else int(np.clip(np.ceil(np.log2(in_tolerances / _FIRST_PULL)), 1, 24))
    radius = np.max(signals.facet_limit[:, 1] + facets @ signals.u0) / signals.tolerance[bounded].min()
    harmless = np.floor(pulls + 1 + np.log2(_HARMLESS_PULL / min(radius, in_tolerances)))
    centre = np.rint(np.where(bounded, -signals.u0 / formats.inputs, 0)).astype(np.int64)
    return Polygons(sides, bounds, centre, pulls, int(np.clip(harmless, 0, pulls + 1)))


def _with_pushes(
    signals: Signals, formats: Formats, sides: Product, bounds: Ints, built: Polygons | None
) -> Polygons:
    """Normals are measured in tolerances, so that a push costs every input the same share of its own."""
    normals = (signals.facets + signals.move_facets) * signals.tolerance
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    first = normals * signals.tolerance / formats.inputs * 2.0 ** (_FIRST_PUSH + PUSH_BITS)
    pushes, centre = np.rint(first).astype(np.int64), np.rint(signals.home / formats.inputs).astype(np.int64)
    harmless = 1 + _HARMLESS_PUSH - _FIRST_PUSH
    if built and built.pushes is not None:  # they are wired in, and were sized for the build's tolerance
        harmless += int(np.floor(np.log2(np.abs(pushes).sum() / np.abs(built.pushes).sum()) + 1e-3))
        pushes, centre = built.pushes, built.centre
    doublings = _LAST_PUSH - _FIRST_PUSH
    return Polygons(sides, bounds, centre, doublings, int(np.clip(harmless, 0, doublings + 1)), pushes)
