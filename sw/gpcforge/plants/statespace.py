"""Reduction and sampling of state-space models."""

import math

import numpy as np
from scipy.linalg import expm, matrix_balance

from gpcforge.arrays import Bools, Floats

# A direction this small beside the terms that made it is rounding, not a mode.
NEGLIGIBLE = 1e-11


def minimal(a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats, Floats]:
    """The part that the columns of ``b`` reach and that ``c``, one row or several, sees."""
    # Modes cut off by exact zeros go first, with no tolerance involved.
    keep = _connected(a, np.count_nonzero(b, axis=1) > 0) & _connected(
        a.T, np.count_nonzero(np.atleast_2d(c), axis=0) > 0
    )
    a, b, c = _balanced(a[np.ix_(keep, keep)], b[keep], c[..., keep])
    for dual in (False, True):
        basis = _krylov_basis(a.T, np.atleast_2d(c).T) if dual else _krylov_basis(a, b)
        if basis.shape[1] < len(a):
            a, b, c = basis.T @ a @ basis, basis.T @ b, c @ basis
    return a, b, c


def _connected(a: Floats, reached: Bools) -> Bools:
    for _ in range(len(a)):
        reached = reached | (a[:, reached] != 0).any(axis=1)
    return reached


def _balanced(a: Floats, b: Floats, c: Floats) -> tuple[Floats, Floats, Floats]:
    """The same system with states of like size, whatever units they came in."""
    if not len(a):
        return a, b, c

    def shares(columns: Floats) -> Floats:
        return (np.abs(columns) / np.maximum(np.abs(columns).max(axis=0), np.finfo(float).tiny)).max(axis=1)

    sight = np.abs(c) if c.ndim == 1 else shares(c.T)
    links = np.block([[np.abs(a), shares(b)[:, None]], [sight, 0.0]])
    np.fill_diagonal(links, 0)
    _, (scale, _) = matrix_balance(links, permute=False, separate=True)
    scale = scale[:-1]
    return a * scale / scale[:, None], b / scale[:, None], c * scale


def _krylov_basis(a: Floats, starts: Floats) -> Floats:
    """An orthonormal basis of the smallest ``a``-invariant space that holds the columns of ``starts``."""
    basis = np.zeros((len(a), 0))
    waiting = [(column, np.linalg.norm(column)) for column in starts.T]
    while waiting and basis.shape[1] < len(a):
        vector, size = waiting.pop(0)
        for _ in range(2):
            vector = vector - basis @ (basis.T @ vector)
        length = np.linalg.norm(vector)
        if length > NEGLIGIBLE * size:
            basis = np.column_stack([basis, vector / length])
            waiting.append((a @ basis[:, -1], np.linalg.norm(a)))
    return basis


def sampled(a: Floats, b: Floats) -> tuple[Floats, Floats]:
    """A continuous ``a`` and ``b`` behind a zero-order hold, with time counted in samples."""
    states, sizes = len(a), np.where(b.any(axis=0), np.abs(b).max(axis=0, initial=0), 1)
    joint = expm(np.pad(np.hstack([a, b / sizes]), ((0, len(sizes)), (0, 0))))
    return joint[:states, :states], joint[:states, states:] * sizes


def pulse_response(a: Floats, b: Floats, c: Floats) -> Floats:
    """Samples ``0..order`` of a discrete channel's response to a unit pulse."""
    response = np.zeros(len(a) + 1)
    for step in range(len(a)):
        response[step + 1] = c @ b
        b = a @ b
    return response


def sampled_numerator(a: Floats, b: Floats, c: Floats, direct: float, delay: float, den: Floats) -> Floats:
    """The numerator over ``den``, in powers of ``1/z``, of a continuous channel behind a zero-order hold.

    Time is counted in samples, and ``den`` is the characteristic polynomial of ``expm(a)``.
    """
    whole = round(delay)
    if not math.isclose(delay, whole, rel_tol=1e-12):
        whole = math.floor(delay)
        fraction = delay - whole
    else:
        fraction = 0.0

    def hold(duration: float) -> tuple[Floats, Floats]:
        size = np.abs(b).max(initial=0) or 1.0
        joint = expm(duration * np.block([[a, b[:, None] / size], [np.zeros(len(a) + 1)]]))
        return joint[:-1, :-1], joint[:-1, -1] * size

    # Within a sample, the older input acts for ``fraction`` and the newer one for the rest.
    (early, older), (late, newer) = hold(fraction), hold(1 - fraction)
    num = np.zeros(len(den) + 1)
    for lag, drive in enumerate((newer, late @ older)):
        num[lag : lag + len(den)] += np.convolve(den, pulse_response(late @ early, drive, c))[: len(den)]
    lag = int(fraction > 0)
    num[lag : lag + len(den)] += direct * den
    return np.concatenate([np.zeros(whole), num])
