"""A predictor whose coefficients can be replaced, for any solver's loadable build."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, eye_array

from gpcforge.arrays import Ints
from gpcforge.fixed.limbs import LARGEST_COEFFICIENT, LIMB
from gpcforge.fixed.predictor import Predictor
from gpcforge.solvers.protocol import Misfit

_FEW_STATES = 512


def predictor_frame(predictor: Predictor) -> Predictor:
    """Hardware for any coefficients of about these sizes: it counts on no zero and on no value."""
    rows, states = predictor.offsets.shape
    used = np.bincount(predictor.offsets.indices, minlength=states) > 0
    refresh = csr_array(eye_array(*predictor.tasks[0].shape, dtype=np.int64))
    return replace(
        predictor,
        tasks=(*predictor.tasks, refresh),
        shift=max(predictor.shift - 3, 0),
        offsets=csr_array(np.tile(used | (states <= _FEW_STATES), (rows, 1)).astype(np.int64)),
        loadable=True,
    )


def fit_predictor(predictor: Predictor, frame: Predictor, bits: Ints) -> Predictor:
    """The same predictor in the frame's formats. Each row of the offsets gains its ``bits``."""
    refresh = frame.tasks[-1].sign() * (1 << (predictor.shift + LIMB))
    tasks = tuple(
        _into_pattern(new, old, np.full(new.shape[0], frame.shift - predictor.shift))
        for new, old in zip((*predictor.tasks, refresh), frame.tasks, strict=True)
    )
    return replace(frame, tasks=tasks, offsets=_into_pattern(predictor.offsets, frame.offsets, bits))


def rescaled(coefficients: Ints, bits: Ints) -> Ints:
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
    return csr_array((rescaled(values, bits[rows]), pattern.indices, pattern.indptr), shape=pattern.shape)
