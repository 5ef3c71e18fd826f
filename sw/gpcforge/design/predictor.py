"""The predictor's matrices, in integers."""

import numpy as np
from scipy.sparse import csr_array, diags_array, hstack

from gpcforge.arrays import Floats
from gpcforge.fixed.limbs import LIMB, best_shifts, round_coefficients
from gpcforge.qp.problem import Recursion


def quantise_tasks(
    recursion: Recursion, words: Floats, measured: int, *, loadable: bool
) -> tuple[tuple[csr_array, ...], int]:
    """The predictor's matrices, from ``[state, y, w, du, u]``, and their shift. A 1 stays exactly 1.

    A ``loadable`` predictor keeps the entries that are zero for now.
    """
    states, inputs = recursion.states, len(words) - measured
    width = len(recursion.channel) + 2 * inputs

    def blank(columns: int) -> csr_array:
        return csr_array((states, columns))

    step = hstack([recursion.update, blank(inputs)])
    previewed = recursion.previewed.astype(float)
    prime = diags_array(previewed) @ step + diags_array(1 - previewed, shape=(states, width))
    start = hstack(
        [
            blank(states),
            recursion.rest[:, :measured],
            blank(width - states - len(words)),
            recursion.rest[:, measured:],
        ]
    )
    sources = np.r_[words[recursion.channel], words[measured:], words[measured:]]
    tasks = [csr_array(task, dtype=float, copy=True) for task in (step, prime, start)]
    for task in tasks:
        task.data *= sources[task.indices] / np.repeat(sources[:states], np.diff(task.indptr))
    shift = best_shifts(np.array([max(abs(task).max() for task in tasks)]), LIMB)
    for task in tasks:
        task.data = round_coefficients(task.data[None], shift)[0]
        if not loadable:
            task.eliminate_zeros()
        task.sort_indices()
    return tuple(tasks), int(shift[0])
