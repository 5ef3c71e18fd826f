"""How far a move can be from the optimum, for each unit of a recurrence's residual.

An iterate with the residual ``r`` is the exact optimum of a problem whose unconstrained values have been
moved by ``E r``, and its moves are off that optimum's by ``D r``. Between the two problems the optimum is
piecewise affine, with the slope ``-moves pinv(rows[S])`` while the rows ``S`` are active. So in exact
arithmetic

    |error of move j| <= max over S of |D[j] - moves[j] pinv(rows[S]) E[S]|_1  |r|_inf

where ``S`` is any set of independent rows.
"""

from collections.abc import Iterator
from itertools import combinations, islice
from math import comb

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.solvers.first_order.recurrence import Recurrence

MOST_SETS = 100_000  # about a second
_BATCH = 5000
_DEPENDENT = 1e-7  # of a unit row's length is left by the others


def error_gains(recurrence: Recurrence) -> Floats | None:
    """For each move; nothing if there are too many sets to go through."""
    problem = recurrence.problem
    rows, (shifts, direct) = problem.rows[problem.steerable], recurrence.perturbation
    shifts, lengths = shifts[problem.steerable], np.linalg.norm(rows, axis=1, keepdims=True)
    rank = int(np.linalg.matrix_rank(rows / lengths)) if len(rows) else 0
    if sum(comb(len(rows), size) for size in range(rank + 1)) > MOST_SETS:
        return None
    gains = np.abs(direct).sum(axis=1)
    for sets in _sets(len(rows), rank):
        basis, factor = np.linalg.qr((rows / lengths)[sets].transpose(0, 2, 1))
        independent = np.abs(np.diagonal(factor, axis1=1, axis2=2)).min(axis=1) > _DEPENDENT
        basis, factor, sets = basis[independent], factor[independent], sets[independent]
        slopes = np.linalg.solve(factor, (problem.moves @ basis).transpose(0, 2, 1)).transpose(0, 2, 1)
        errors = np.abs(direct - slopes @ (shifts / lengths)[sets]).sum(axis=2)
        gains = np.maximum(gains, errors.max(axis=0, initial=0))
    return gains


def _sets(rows: int, rank: int) -> Iterator[Ints]:
    for size in range(1, rank + 1):
        each = combinations(range(rows), size)
        while batch := list(islice(each, _BATCH)):
            yield np.array(batch)
