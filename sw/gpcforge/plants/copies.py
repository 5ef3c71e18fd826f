"""One system from several that share their inputs, with the surplus copies of each mode removed.

The parts are observable, so a surplus copy is a sum of states ``h x`` that no input moves. A staircase over
the whole system would amplify rounding at every step. So it runs on one cluster of poles at a time.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, qr, schur
from scipy.sparse.csgraph import connected_components

from gpcforge.arrays import Floats
from gpcforge.plants.polynomials import SLOW_FREQUENCY
from gpcforge.plants.roots import SCATTER
from gpcforge.plants.statespace import NEGLIGIBLE

# Removing copies may change the response by a share between these: by the blur, with a margin. To hold a mode
# that shows so little would take thousands of times the inputs' range.
_ERRORS, _MARGIN = (1e-5, 1e-4), 100
_THRESHOLDS = 10.0 ** -np.arange(8)  # of that share
_DECAYING_REACH = 1e-9  # a copy that decays does no harm, so it goes only if nothing reaches it
_POINTS = np.geomspace(SLOW_FREQUENCY, 1, 7) * np.exp(1.1j)  # from an integrator's pole, clear of stable ones
_ORIGIN_SCATTER = 1e-3  # of the matrix's norm: how far rounding spreads the poles of five integrators
STILL = 1e-7  # a mode that changes by less than this in a sample is an integrator


@dataclass(frozen=True)
class System:
    """Time is counted in samples. ``c`` has a row for every output of the plant."""

    a: Floats
    b: Floats
    c: Floats


def merged(parts: list[System], *, continuous: bool, blur: float) -> System:
    """The sum of the parts' outputs. Its states are some of theirs, rescaled.

    ``blur`` is the share to which the parts' slow modes are known.
    """
    parts = [part for part in parts if part.b.any()]
    part_units, input_units = _units(np.array([np.abs(part.b).max(axis=0) for part in parts]))
    parts = [System(it.a, it.b / unit, it.c * unit) for it, unit in zip(parts, part_units, strict=True)]
    whole = System(
        block_diag(*(part.a for part in parts)),
        np.vstack([part.b for part in parts]),
        np.hstack([part.c for part in parts]),
    )
    balanced = [System(it.a, it.b / input_units, it.c) for it in parts]
    allowed = np.clip(_MARGIN * blur, *_ERRORS)
    response = _response(whole, continuous) / input_units
    # The staircase's thresholds are a guess. What decides is that the response stays the same.
    for least in allowed * _THRESHOLDS:
        if not len(unmoved := _unmoved(balanced, continuous, least)):
            break
        reduced = _substituted(whole, unmoved)
        change = np.abs(_response(reduced, continuous) / input_units - response).max(axis=2)
        if np.all(change <= allowed * np.abs(response).max(axis=2)):
            return reduced
    return whole


def _substituted(system: System, unmoved: Floats) -> System:
    """Substitution keeps the other states as they are, where a projection would mix states of any size."""
    order = qr(unmoved, mode="r", pivoting=True)[1]
    gone, kept = order[: len(unmoved)], np.sort(order[len(unmoved) :])
    states = np.eye(len(order))[:, kept]
    states[gone] = -np.linalg.solve(unmoved[:, gone], unmoved[:, kept])
    return System(system.a[kept] @ states, system.b[kept], system.c @ states)


def _response(system: System, continuous: bool) -> np.ndarray:
    """As ``[point, output, input]``."""
    one = np.eye(len(system.a))
    return np.array(
        [system.c @ np.linalg.solve(z * one - system.a, system.b) for z in _POINTS + (not continuous)]
    )


def _units(gains: Floats) -> tuple[Floats, Floats]:
    """Of the rows and the columns, so that the gains are near 1 whatever units the signals have."""
    rows, columns = np.nonzero(gains > NEGLIGIBLE * np.outer(gains.max(axis=1), _shares(gains).max(axis=0)))
    picks = np.hstack([np.eye(len(gains))[rows], np.eye(gains.shape[1])[columns]])
    units = 2.0 ** np.rint(np.linalg.lstsq(picks, np.log2(gains[rows, columns]))[0])
    return units[: len(gains)], units[len(gains) :]


def _shares(gains: Floats) -> Floats:
    return gains / gains.max(axis=1, keepdims=True)


def _unmoved(parts: list[System], continuous: bool, least: float) -> Floats:
    """Rows ``h`` over all the parts' states, such that ``h x`` stays zero."""
    # Measured from an integrator's pole, round which fast sampling crowds all the others.
    rates = [part.a - (not continuous) * np.eye(len(part.a)) for part in parts]
    own = [np.linalg.eigvals(rate) for rate in rates]
    poles, owners = np.concatenate(own), np.repeat(np.arange(len(parts)), [len(each) for each in own])
    poles, size = poles.real + 1j * np.abs(poles.imag), max(float(np.linalg.norm(rate, 2)) for rate in rates)
    rounding = 1e-13 * (size + (not continuous))
    near = SCATTER * np.abs(poles) + _ORIGIN_SCATTER * min(size, 1) + rounding
    cluster_of = connected_components(np.abs(poles - poles[:, None]) <= near, directed=False)[1]
    lasting = (poles.real if continuous else np.abs(poles + 1) - 1) > -STILL

    def left_basis(rate: Floats, drive: Floats, cluster: int) -> tuple[Floats, Floats]:
        """Rows ``w`` and a matrix ``m`` with ``w rate = m w``, scaled so that ``w drive`` is of unit size."""

        def inside(real: float, imaginary: float) -> bool:
            return cluster_of[np.argmin(np.abs(poles - complex(real, abs(imaginary))))] == cluster

        triangle, vectors, count = schur(rate.T, sort=inside)
        basis = vectors[:, :count].T
        reach = max(np.linalg.norm(basis @ drive), NEGLIGIBLE * np.linalg.norm(drive))
        return basis / reach, triangle[:count, :count].T

    found = [np.zeros((0, len(poles)))]
    for cluster in np.unique(cluster_of):
        members = cluster_of == cluster
        if len(set(owners[members])) < 2:
            continue
        blocks = [left_basis(rate, part.b, cluster) for rate, part in zip(rates, parts, strict=True)]
        basis, modes = (block_diag(*each) for each in zip(*blocks, strict=True))
        floor = least if lasting[members].any() else min(least, _DECAYING_REACH)
        rows = _unreached(modes, basis @ np.vstack([part.b for part in parts]), floor, rounding) @ basis
        found.append(np.linalg.qr(rows.T)[0].T)
    return np.vstack(found)


def _unreached(a: Floats, b: Floats, least: float, rounding: float) -> Floats:
    """Orthonormal rows across all that ``b`` does not reach, by Van Dooren's staircase."""
    left, floor = np.eye(len(a)), least
    while len(left):
        turn, sizes, _ = np.linalg.svd(left @ b)
        rank = np.count_nonzero(sizes > floor)
        if not rank:
            break
        reached, left = np.split(turn.T @ left, [rank])
        b, floor = a @ reached.T, least * np.linalg.norm(a, 2) + rounding
    return left
