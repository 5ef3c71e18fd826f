"""Loadable builds: a frame of formats and schedules with room to spare, and new numbers fitted into it."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array

from gpcforge.arrays import Ints
from gpcforge.fixed.limbs import LARGEST_COEFFICIENT, LIMB
from gpcforge.fixed.predictor import Predictor
from gpcforge.fixed.product import Product
from gpcforge.fixed.schedule import fastest
from gpcforge.solvers.first_order.engine import FirstOrderEngine
from gpcforge.solvers.protocol import Misfit

GUARD = 5
_SPARE_BITS = 6
_FEW_STATES = 512


def make_frame(
    engine: FirstOrderEngine, predictor: Predictor, multipliers: int
) -> tuple[FirstOrderEngine, Predictor]:
    """Hardware for any coefficients of about these sizes: it counts on no zero and on no value."""

    def widened(product: Product, shifts: Ints, base_bounds: np.ndarray) -> Product:
        schedule = fastest(
            product.coefficients, product.operand_width, multipliers, wide_share=0.5, dense=True
        )
        return replace(product, shifts=shifts, base_bounds=base_bounds, schedule=schedule, loadable=True)

    rows, states = predictor.offsets.shape
    used = (
        np.ones(states)
        if states <= _FEW_STATES
        else np.bincount(predictor.offsets.indices, minlength=states) > 0
    )
    refresh = csr_array(eye_array(*predictor.tasks[0].shape, dtype=np.int64))
    predictor = replace(
        predictor,
        tasks=(*predictor.tasks, refresh),
        shift=max(predictor.shift - 3, 0),
        offsets=csr_array(np.tile(used, (rows, 1)).astype(np.int64)),
        loadable=True,
    )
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
        replace(old, coefficients=_rescaled(new.coefficients, (old.shifts - new.shifts)[:, None]))
        for new, old in zip(engine.products.values(), built.products.values(), strict=True)
    )
    refresh = built_predictor.tasks[-1].sign() * (1 << (predictor.shift + LIMB))
    tasks = tuple(
        _into_pattern(new, old, np.full(new.shape[0], built_predictor.shift - predictor.shift))
        for new, old in zip((*predictor.tasks, refresh), built_predictor.tasks, strict=True)
    )
    offsets = _into_pattern(predictor.offsets, built_predictor.offsets, front.shifts - engine.front.shifts)
    return (
        replace(engine, front=front, stages=tuple(stages), rows=engine.rows.padded()),
        replace(built_predictor, tasks=tasks, offsets=offsets),
    )


def _rescaled(coefficients: Ints, bits: Ints) -> Ints:
    scaled = np.rint(coefficients * 2.0**bits)
    if np.abs(scaled).max(initial=0) > LARGEST_COEFFICIENT:
        raise Misfit(
            f"controller: a gain is {np.abs(scaled).max() / LARGEST_COEFFICIENT:.3g} times too large for the "
            "built formats; keep the weights, the model's gain and the tolerance nearer to the build's"
        )
    return scaled.astype(np.int64)


def _into_pattern(matrix: csr_array, pattern: csr_array, bits: Ints) -> csr_array:
    """``matrix``, rescaled by row, stored at exactly the pattern's entries."""
    rows = np.repeat(np.arange(pattern.shape[0]), np.diff(pattern.indptr))
    values = np.asarray(matrix[rows, pattern.indices]).ravel()
    if np.count_nonzero(values) != np.count_nonzero(matrix.data):
        raise Misfit("plant: the model or the noise filter has terms that the build's has not")
    return csr_array((_rescaled(values, bits[rows]), pattern.indices, pattern.indptr), shape=pattern.shape)
