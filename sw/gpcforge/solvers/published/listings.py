"""GPAD, FAMA and ADMM as published (Peccin 2021): one-sided rows, cold starts, floating point.

The published cores follow them in integers. Their thresholds bound residuals, not the error
of a move. An iteration counts if it computes an ``x``, so the least count is 1.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.qp.problem import ParametricQP

MAX_ITERATIONS = 10_000
CYCLES_PER_SAMPLE = 49


@dataclass(frozen=True)
class OneSidedQP:
    """One sample's QP, as the published solvers take it.

    ``min x'Hx/2 + gradient'x`` subject to ``rows @ x <= bounds``.
    """

    hessian: Floats
    gradient: Floats
    rows: Floats
    bounds: Floats


@dataclass(frozen=True)
class PublishedSolution:
    """Where a published solver stopped."""

    x: Floats
    iterations: int
    converged: bool


def one_sided(qp: ParametricQP, theta: Floats) -> OneSidedQP:
    """The QP of one sample, with a row for each finite bound."""
    shift = qp.shift @ theta
    bounds = np.concatenate([qp.high + shift, -(qp.low + shift)])
    finite = np.isfinite(bounds)
    return OneSidedQP(qp.hessian, qp.gradient @ theta, np.vstack([qp.rows, -qp.rows])[finite], bounds[finite])


def cholesky(qp: OneSidedQP) -> tuple[OneSidedQP, Floats]:
    """The QP in variables with a unit Hessian, and the matrix that takes its solution back to ``x``."""
    restore = np.linalg.inv(np.linalg.cholesky(qp.hessian)).T
    return OneSidedQP(np.eye(len(restore)), restore.T @ qp.gradient, qp.rows @ restore, qp.bounds), restore


def lipschitz(hessian: Floats, rows: Floats, *, spectral: bool = False) -> float:
    """GPAD's ``L``."""
    return float(np.linalg.norm(rows @ np.linalg.solve(hessian, rows.T), 2 if spectral else "fro"))


def fama_rho(hessian: Floats, rows: Floats) -> float:
    return float(np.linalg.eigvalsh(hessian)[0] / np.linalg.eigvalsh(rows.T @ rows)[-1])


@cache
def gpad_momenta(count: int) -> Floats:
    steps = np.arange(count)
    return np.maximum(steps - 1, 0) / (steps + 2)


@cache
def fama_momenta(count: int) -> Floats:
    thetas = [1.0]
    for _ in range(count):
        thetas.append((1 + math.sqrt(4 * thetas[-1] ** 2 + 1)) / 2)
    return (np.array(thetas[:-1]) - 1) / thetas[1:]


def gpad(
    qp: OneSidedQP,
    *,
    feasibility: float,
    optimality: float,
    spectral: bool = False,
    max_iterations: int = MAX_ITERATIONS,
) -> PublishedSolution:
    """Accelerated dual gradient projection. Its step uses the Frobenius norm, or else the spectral one."""
    inverse = np.linalg.inv(qp.hessian)
    x = -inverse @ qp.gradient
    if not qp.rows.any():
        return _without_rows(qp)
    constant = lipschitz(qp.hessian, qp.rows, spectral=spectral)
    dual = previous = np.zeros(len(qp.bounds))
    for step, momentum in enumerate(gpad_momenta(max_iterations)):
        extrapolated = dual + momentum * (dual - previous)
        x = -inverse @ (qp.rows.T @ extrapolated + qp.gradient)
        violation = qp.rows @ x - qp.bounds
        if violation.max() <= feasibility and -extrapolated @ violation < optimality:
            return PublishedSolution(x, step + 1, True)
        previous, dual = dual, np.maximum(extrapolated + violation / constant, 0)
    return PublishedSolution(x, max_iterations, False)


def fama(
    qp: OneSidedQP, *, primal: float, dual: float, max_iterations: int = MAX_ITERATIONS
) -> PublishedSolution:
    """Fast alternating minimisation. ``primal`` and ``dual`` bound the two residuals."""
    inverse = np.linalg.inv(qp.hessian)
    x = -inverse @ qp.gradient
    if not qp.rows.any():
        return _without_rows(qp)
    rho = fama_rho(qp.hessian, qp.rows)
    multiplier = extrapolated = np.zeros(len(qp.bounds))
    slack = -qp.bounds
    for step, momentum in enumerate(fama_momenta(max_iterations)):
        x = -inverse @ (qp.gradient + qp.rows.T @ extrapolated)
        violation = qp.rows @ x - qp.bounds
        previous_slack, slack = slack, np.minimum(violation + extrapolated / rho, 0)
        previous, multiplier = multiplier, extrapolated + rho * (violation - slack)
        if _settled(violation - slack, rho * qp.rows.T @ (slack - previous_slack), primal, dual):
            return PublishedSolution(x, step + 1, True)
        extrapolated = multiplier + momentum * (multiplier - previous)
    return PublishedSolution(x, max_iterations, False)


def admm(
    qp: OneSidedQP, *, rho: float, primal: float, dual: float, max_iterations: int = MAX_ITERATIONS
) -> PublishedSolution:
    """The alternating direction method of multipliers, with FAMA's stopping rule."""
    inverse = np.linalg.inv(qp.hessian + rho * qp.rows.T @ qp.rows)
    x, slack, scaled_dual = np.zeros(len(inverse)), -qp.bounds, np.zeros(len(qp.bounds))
    for step in range(max_iterations):
        x = -inverse @ (qp.gradient + rho * qp.rows.T @ (scaled_dual - slack - qp.bounds))
        violation = qp.rows @ x - qp.bounds
        previous_slack, slack = slack, np.minimum(violation + scaled_dual, 0)
        scaled_dual = scaled_dual + violation - slack
        if _settled(violation - slack, rho * qp.rows.T @ (slack - previous_slack), primal, dual):
            return PublishedSolution(x, step + 1, True)
    return PublishedSolution(x, max_iterations, False)


def cycles(method: str, iterations: int, *, moves: int, rows: int) -> int:
    """The cycles that the published hardware takes for a sample. ``rows`` counts one-sided rows."""
    over_moves, over_rows = {"gpad": (2, 2), "fama": (1, 3), "admm": (1, 3)}[method]
    iteration = 8 + over_moves * _product_cycles(moves) + over_rows * _product_cycles(rows)
    return CYCLES_PER_SAMPLE + iterations * iteration


def _product_cycles(terms: int) -> int:
    """One cycle to multiply, and one for each level of ten-input sums."""
    return math.ceil(math.log10(max(terms, 1))) + 1


def _settled(primal_residual: Floats, dual_residual: Floats, primal: float, dual: float) -> bool:
    return bool(np.linalg.norm(primal_residual) <= primal and np.linalg.norm(dual_residual) <= dual)


def _without_rows(qp: OneSidedQP) -> PublishedSolution:
    """No row depends on ``x``, so the dual methods have no step size, and need none."""
    return PublishedSolution(-np.linalg.inv(qp.hessian) @ qp.gradient, 1, bool((qp.bounds >= 0).all()))
