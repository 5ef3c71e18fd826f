"""The constants of a published solver, in floating point, from the QP and the user's own settings."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.qp.problem import ParametricQP
from gpcforge.solvers.published.listings import fama_momenta, fama_rho, gpad_momenta, lipschitz
from gpcforge.spec.model import SolverOptions

RHO, THRESHOLD = 50.0, 1e-3  # as published


@dataclass(frozen=True)
class Constants:
    """Named as in ``PublishedEngine``. ``gradient`` and ``shift`` take ``theta`` to ``b`` and ``r``."""

    gradient: Floats
    shift: Floats
    limits: Ints
    sides: Ints
    bounds: Floats
    adjoint: Floats
    invert: Floats | None
    rows: Floats
    restore: Floats | None
    factors: tuple[float, ...]
    momentum: Floats
    thresholds: tuple[float, float]


def constants_of(method: str, qp: ParametricQP, options: SolverOptions, iterations: int) -> Constants:
    hessian, gradient, two_sided, shift, ends = (
        qp.hessian,
        qp.gradient,
        qp.rows,
        qp.shift,
        np.r_[qp.high, -qp.low],
    )
    if not np.isfinite(ends).any():  # a row that always holds spares the listing a case of its own
        two_sided, shift, ends = (
            np.zeros((1, len(hessian))),
            np.zeros((1, gradient.shape[1])),
            np.r_[0, np.inf],
        )
    restore = None
    if options.precondition == "cholesky":
        unwhiten = np.linalg.inv(np.linalg.cholesky(hessian)).T
        hessian, gradient, two_sided = np.eye(len(hessian)), unwhiten.T @ gradient, two_sided @ unwhiten
        restore = unwhiten[qp.applied]
    lower, limits = np.divmod(np.flatnonzero(np.isfinite(ends)), len(two_sided))
    sides = 1 - 2 * lower
    rows, adjoint, factors, momentum = (
        two_sided[limits] * sides[:, None],
        two_sided.T,
        list[float](),
        np.zeros(1),
    )
    threshold = THRESHOLD * (1 if method == "gpad" else np.sqrt(len(hessian)))
    first, second = options.thresholds or (threshold, threshold)

    if method == "gpad":
        factors, momentum = [1 / (lipschitz(hessian, rows) or 1)], gpad_momenta(iterations)
    elif method == "fama":
        rho = fama_rho(hessian, rows) if rows.any() else 1
        factors, momentum, second = [rho, 1 / rho], fama_momenta(iterations), second / rho
    else:
        rho = options.rho or RHO
        hessian, adjoint = hessian + rho * rows.T @ rows, rho * adjoint
    invert: np.ndarray | None = -np.linalg.inv(hessian)
    if restore is not None and method != "admm":
        invert, gradient, adjoint = None, -gradient, -adjoint
    bounds = ends[np.isfinite(ends)]
    return Constants(
        gradient,
        shift,
        limits,
        sides,
        bounds,
        adjoint,
        invert,
        rows,
        restore,
        (*factors,),
        momentum,
        (first, second),
    )
