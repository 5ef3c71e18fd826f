"""Equality constraints, eliminated at design time.

Every ``x`` that meets them is ``basis z + offset theta``, so the solver gets a QP in ``z`` with none.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import null_space

from gpcforge.arrays import Bools, Floats
from gpcforge.errors import InputError
from gpcforge.qp.problem import ParametricQP

_DEPENDENT = 1e-11  # of a unit row
_WORST_CONDITION = 1e13


@dataclass(frozen=True, kw_only=True)
class ReducedQP(ParametricQP):
    """A QP in what the equalities leave free, which answers with the whole of ``x``."""

    basis: Floats
    offset: Floats

    def moves_of(self, by_correction: Floats, by_theta: Floats) -> tuple[Floats, Floats]:
        return self.basis @ by_correction, self.basis @ by_theta + self.offset


def pinned_rows(rows: Floats, ranges: Mapping[str, Floats]) -> Bools:
    """The rows of ``R`` whose bounds are fixed at one value."""
    return np.all(np.c_[ranges["h"], ranges["g"]] == ranges["h"][:, :1], axis=1) & rows.any(axis=1)


def reduced(qp: ParametricQP, equalities: Floats, sides: Floats) -> ParametricQP:
    """``qp`` with ``equalities @ x = sides @ theta``; refused unless it has one optimum."""
    if not len(equalities):
        _require_definite(qp.hessian, "")
        return qp
    # In units of the tolerance, so that the variables' own units do not matter.
    unit = qp.signals.tolerance[:, None]
    lengths = np.linalg.norm(equalities * unit.T, axis=1, keepdims=True)
    if not lengths.all():
        raise InputError("A: a row is zero; remove it")
    scaled, sides = equalities * unit.T / lengths, sides / lengths
    basis, inverse = null_space(scaled, rcond=_DEPENDENT), np.linalg.pinv(scaled, rcond=_DEPENDENT)
    ends, conflict = qp.signals.y_range, sides - scaled @ inverse @ sides
    if np.max(np.abs(conflict @ ends.mean(axis=1)) + np.abs(conflict) @ np.ptp(ends, axis=1)) > 1e-3:
        raise InputError("A: some equalities depend on the others, and can conflict with them; remove those")
    if not basis.shape[1]:
        raise InputError("A: the equalities fix every entry of x, so there is no QP to solve; remove some")
    basis[np.linalg.norm(basis, axis=1) < _DEPENDENT] = 0
    basis, offset = unit / unit.min() * basis, unit * inverse @ sides
    hessian, rows = basis.T @ qp.hessian @ basis, qp.rows @ basis
    rows[
        np.linalg.norm(rows, axis=1) < _DEPENDENT * np.linalg.norm(qp.rows * unit.T / unit.min(), axis=1)
    ] = 0
    _require_definite(
        hessian, " on what the equalities leave free", np.abs(basis.T) @ np.abs(qp.hessian) @ np.abs(basis)
    )
    changed = replace(
        qp,
        hessian=(hessian + hessian.T) / 2,
        gradient=basis.T @ (qp.gradient + qp.hessian @ offset),
        rows=rows,
        shift=qp.shift - qp.rows @ offset,
    )
    return ReducedQP(**vars(changed), basis=basis, offset=offset)


def _require_definite(hessian: Floats, where: str, terms: Floats | None = None) -> None:
    """Judged against the size of the ``terms`` that its diagonal was summed from, so units do not matter."""
    diagonal = np.diag(hessian if terms is None else terms)
    units = np.sqrt(np.where(diagonal > 0, diagonal, 1))
    spectrum = np.linalg.eigvalsh(hessian / np.outer(units, units))
    if spectrum[0] * _WORST_CONDITION <= max(abs(spectrum[-1]), 1):
        raise InputError(f"H: must be positive definite{where}; if it is singular, add a small diagonal")
