"""A user's arrays, checked."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from gpcforge.arrays import Floats
from gpcforge.errors import InputError

OPEN_SIDE = {
    "q": np.nan,
    "h": np.inf,
    "g": -np.inf,
    "b": np.nan,
}  # what leaves out an entry; q and b have none


def numbers(name: str, value: ArrayLike, *, open_side: float = np.nan) -> Floats:
    try:
        array = np.asarray(value).astype(float, casting="same_kind")
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be a dense array of real numbers") from None
    if not np.all(np.isfinite(array) | (array == open_side)):
        allowed = "" if np.isnan(open_side) else f", or {open_side} for an open side"
        raise InputError(f"{name}: every entry must be finite{allowed}")
    return array


def matrices(hessian: ArrayLike, rows: ArrayLike) -> tuple[Floats, Floats]:
    hessian, rows = numbers("H", hessian), numbers("R", rows)
    if hessian.ndim != 2 or not 0 < len(hessian) == hessian.shape[1]:
        raise InputError(f"H: must be a square matrix, not of shape {hessian.shape}")
    if rows.ndim != 2 or rows.shape[1] != len(hessian):
        raise InputError(f"R: must be a matrix with {len(hessian)} columns, not of shape {rows.shape}")
    if np.abs(hessian - hessian.T).max() > 1e-9 * np.abs(hessian).max():
        raise InputError("H: must be symmetric; give both triangles")
    return (hessian + hessian.T) / 2, rows


def equalities(matrix: ArrayLike | None, has_range: bool, size: int) -> Floats:
    if (matrix is None) == has_range:
        raise InputError("b_range: the equalities Ax = b need both A and b_range; give both, or neither")
    rows = np.zeros((0, size)) if matrix is None else numbers("A", matrix)
    if rows.ndim != 2 or rows.shape[1] != size:
        raise InputError(f"A: must be a matrix with {size} columns, not of shape {rows.shape}")
    return rows


def entries(name: str, value: ArrayLike, length: int, *, open_side: float = np.nan) -> Floats:
    """One number serves every entry."""
    array = numbers(name, value, open_side=open_side)
    if array.shape not in ((), (length,)):
        raise InputError(f"{name}: must be one number or {length}, not of shape {array.shape}")
    return np.broadcast_to(array, length)


def vector_range(letter: str, pair: tuple[ArrayLike, ArrayLike] | None, length: int) -> Floats:
    """A row ``[low, high]`` for each entry."""
    name, open_side = f"{letter}_range", OPEN_SIDE[letter]
    try:
        low, high = (open_side, open_side) if pair is None else pair
    except (TypeError, ValueError):
        raise InputError(f"{name}: must be a pair (lowest, highest)") from None
    ends = np.column_stack([entries(name, end, length, open_side=open_side) for end in (low, high)])
    if np.any(ends[:, 0] > ends[:, 1]):
        raise InputError(f"{name}: a lowest value lies above its highest")
    if np.any(np.isinf(ends[:, 0]) != np.isinf(ends[:, 1])):
        raise InputError(f"{name}: an entry's ends must both be finite, or both {open_side} for an open side")
    return ends


def instances(ranges: Mapping[str, Floats], given: Mapping[str, ArrayLike | None]) -> Floats:
    """A row for each QP, with the entries that have a field. A vector that never changes may be left out."""
    if unknown := given.keys() - ranges.keys():
        raise InputError(
            f"{min(unknown)}: no such vector; give {', '.join(list(ranges)[:-1])} or {list(ranges)[-1]}"
        )
    parts = []
    for letter, ends in ranges.items():
        value = given.get(letter)
        if value is None and np.any(ends[:, 0] != ends[:, 1]):
            raise InputError(f"{letter}: missing; this design takes it with every QP")
        part = np.atleast_2d(
            numbers(letter, ends[:, 0] if value is None else value, open_side=OPEN_SIDE[letter])
        )
        if part.ndim != 2 or part.shape[1] != len(ends):
            raise InputError(f"{letter}: must have {len(ends)} entries for each QP, not shape {part.shape}")
        closed = np.isfinite(ends[:, 0])
        if np.any(np.isfinite(part) != closed):
            raise InputError(f"{letter}: must be infinite just where {letter}_range leaves a side open")
        parts.append(part[:, closed])
    counts = {len(part) for part in parts} - {1}
    if len(counts) > 1:
        raise InputError("q, h and g: each must be one vector, or have a row for every QP")
    count = counts.pop() if counts else 1
    return np.hstack([np.broadcast_to(part, (count, part.shape[1])) for part in parts])
