"""Loadable builds: a frame of formats and schedules with room to spare, and new numbers fitted into it."""

from dataclasses import replace

import numpy as np

from gpcforge.arrays import Ints
from gpcforge.fixed.limbs import LIMB
from gpcforge.fixed.predictor import Predictor
from gpcforge.fixed.product import Product
from gpcforge.fixed.schedule import fastest
from gpcforge.solvers.first_order.engine import FirstOrderEngine
from gpcforge.solvers.frames import fit_predictor, predictor_frame, rescaled
from gpcforge.solvers.protocol import Misfit

GUARD = 5
_SPARE_BITS = 6


def make_frame(
    engine: FirstOrderEngine, predictor: Predictor, multipliers: int
) -> tuple[FirstOrderEngine, Predictor]:
    """Hardware for any coefficients of about these sizes: it counts on no zero and on no value."""

    def widened(product: Product, shifts: Ints, base_bounds: np.ndarray) -> Product:
        schedule = fastest(
            product.coefficients, product.operand_width, multipliers, wide_share=0.5, dense=True
        )
        return replace(product, shifts=shifts, base_bounds=base_bounds, schedule=schedule, loadable=True)

    rows, predictor = predictor.offsets.shape[0], predictor_frame(predictor)
    front = widened(engine.front, np.maximum(engine.front.shifts - _SPARE_BITS, 0), predictor.offset_bounds)
    # Whatever the tuning, the rows' own coefficients are under 2.
    is_row = np.arange(rows) < len(engine.rows)
    bases = front.bounds + is_row * 2.0 ** (engine.rows.width + 1)
    stages = tuple(
        widened(stage, np.where(is_row, LIMB - 1, np.maximum(stage.shifts - _SPARE_BITS, 0)), bases)
        for stage in engine.stages
    )
    return replace(engine, front=front, stages=stages), predictor


def fit_frame(
    engine: FirstOrderEngine, predictor: Predictor, frame: tuple[FirstOrderEngine, Predictor]
) -> tuple[FirstOrderEngine, Predictor]:
    """The same controller, in the frame's formats and schedules."""
    built, built_predictor = frame
    if not np.array_equal(engine.rows.hard, built.rows.hard):
        raise Misfit("limits: other rows are out of the inputs' reach than in the build")
    front, *stages = (
        replace(old, coefficients=rescaled(new.coefficients, (old.shifts - new.shifts)[:, None]))
        for new, old in zip(engine.products.values(), built.products.values(), strict=True)
    )
    return (
        replace(engine, front=front, stages=tuple(stages), rows=engine.rows.padded()),
        fit_predictor(predictor, built_predictor, front.shifts - engine.front.shifts),
    )
