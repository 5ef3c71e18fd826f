"""Linear systems whose cost grows only in step with the horizon."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dpbtrs

from gpcforge.arrays import Floats


class BandedCholesky:
    """A symmetric, positive definite band matrix, factored."""

    def __init__(self, matrix: sparse.sparray) -> None:
        lower = sparse.coo_array(sparse.tril(matrix))
        lower.eliminate_zeros()
        band = np.zeros((np.max(lower.row - lower.col) + 1, lower.shape[0]))
        band[lower.row - lower.col, lower.col] = lower.data
        self._factor = np.asfortranarray(cholesky_banded(band, lower=True))

    def solve(self, right: Floats) -> Floats:
        # LAPACK directly: SciPy's checks take longer than a short solve.
        return dpbtrs(self._factor, right, lower=1)[0]


def block_diagonal(block: ArrayLike, count: int, *more: ArrayLike) -> sparse.csr_array:
    """``block``, ``count`` times, and then ``more``."""
    return sparse.csr_array(sparse.block_diag([sparse.kron(sparse.eye_array(count), block), *more]))
