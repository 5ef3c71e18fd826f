"""The loop's poles: all of a small loop's, and the slowest of a large one's."""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs, splu

from gpcforge.analysis.loop import Loop
from gpcforge.analysis.response import EDGE, Complexes, Response

LARGEST_DENSE = 300
_SLOWEST = 4  # poles sought in each search
_ORIGIN = 1e-4  # a pole nearer to 0 than this is a delay


def all_poles(loop: Loop) -> Complexes:
    step = np.linalg.solve(np.eye(loop.size) - loop.now.toarray(), loop.before.toarray())
    return _tidy(loop, np.linalg.eigvals(step))


def slowest_poles(loop: Loop, response: Response) -> Complexes:
    """Arnoldi's method, aimed at 1 and at the frequency where the response shows a pole to be nearest."""
    present = eye_array(loop.size) - loop.now
    sharpest = response.frequency[np.argmax(np.abs(response.turns) / np.diff(response.frequency))]
    found = []
    for frequency in (0, sharpest) if sharpest * loop.size > 1 else (0,):
        shift = (1 + 1 / loop.size) * np.exp(1j * frequency)
        found += list(shift + 1 / _largest(loop.before - shift * present, present))
    if response.unstable_poles:  # these may lie far from the circle
        found += list(_largest(present, loop.before))
    poles: list[complex] = []
    for pole in found:
        for image in (pole, pole.conjugate()) if abs(pole.imag) > 1e-7 else (pole.real,):
            plausible = abs(image) < EDGE or response.unstable_poles
            if plausible and all(abs(image - known) > 1e-7 for known in poles):
                poles.append(image)
    return _tidy(loop, np.array(poles))


def _largest(divisor: csr_array, matrix: csr_array) -> Complexes:
    """Those of the largest eigenvalues of ``inv(divisor) @ matrix`` that converge soon."""
    # The hubs come last, so in this order only their rows and columns fill in.
    solve: Callable[[Complexes], Complexes] = splu(
        csc_array(divisor, dtype=complex), permc_spec="NATURAL", diag_pivot_thresh=0
    ).solve
    operator = LinearOperator(matrix.shape, lambda vector: solve(matrix @ vector), dtype=complex)
    start = np.random.default_rng(0).normal(size=matrix.shape[0]).astype(complex)
    try:
        return eigs(operator, _SLOWEST, v0=start, ncv=40, maxiter=6, tol=1e-6, return_eigenvectors=False)
    except ArpackNoConvergence as partial:
        return partial.eigenvalues


def _tidy(loop: Loop, poles: np.ndarray) -> Complexes:
    """Slowest first, without delays, and without the integrators of spare inputs, which no output sees."""
    spare = np.flatnonzero(np.abs(poles - 1) < EDGE - 1)[: max(loop.inputs - loop.outputs, 0)]
    poles = np.delete(poles, spare).astype(complex)
    poles = poles[np.abs(poles) > _ORIGIN]
    return poles[np.lexsort((-poles.imag, -np.abs(poles)))]
