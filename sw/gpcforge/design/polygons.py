"""The norm limits' polygons, in the inputs' integers."""

import numpy as np

from gpcforge.core.formats import Formats
from gpcforge.fixed.limbs import OPEN, best_shifts, inwards, round_coefficients
from gpcforge.fixed.output import OutputStage
from gpcforge.fixed.polygons import Polygons
from gpcforge.fixed.product import Product
from gpcforge.fixed.schedule import fastest
from gpcforge.qp.problem import Signals

_FIRST_PULL = 1 / 8  # of the tolerance, at most
_HARMLESS_PULL = 2  # tolerances: a pull this large was needed only by a move that lay half as far outside


def quantise_polygons(
    signals: Signals, formats: Formats, output: OutputStage, multipliers: int, built: Polygons | None
) -> Polygons | None:
    """With ``built``, only the polygons' sizes change."""
    if not len(signals.facets):
        return None
    facets = np.where(np.abs(signals.facets) > 1e-12, signals.facets, 0)
    steps = np.max((facets != 0) * formats.inputs, axis=1)
    matrix = facets * formats.inputs / steps[:, None]
    shifts = best_shifts(np.abs(matrix).max(axis=1), 22)
    coefficients, width = round_coefficients(matrix, shifts), max(output.widths)
    schedule = fastest(coefficients, width, multipliers, wide_share=1)
    sides = Product(coefficients, shifts, width, np.zeros(len(matrix)), False, schedule)

    hidden = 1 + 2 * np.count_nonzero(matrix, axis=1)[:, None]
    bounds = inwards(signals.facet_limit, steps)
    bounds = np.where(np.abs(bounds) < OPEN, bounds + hidden * np.array([1, -1]), bounds)
    bounded = facets.any(axis=0)
    reach = np.abs(signals.u_range + signals.u0[:, None]).max(axis=1)
    in_tolerances = np.max((reach / signals.tolerance)[bounded])
    pulls = built.pulls if built else int(np.clip(np.ceil(np.log2(in_tolerances / _FIRST_PULL)), 1, 24))
    radius = np.max(signals.facet_limit[:, 1] + facets @ signals.u0) / signals.tolerance[bounded].min()
    harmless = np.floor(pulls + 1 + np.log2(_HARMLESS_PULL / min(radius, in_tolerances)))
    centre = np.rint(np.where(bounded, -signals.u0 / formats.inputs, 0)).astype(np.int64)
    return Polygons(sides, bounds, centre, pulls, int(np.clip(harmless, 0, pulls + 1)))
