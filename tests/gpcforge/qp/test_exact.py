"""The exact solver, held to the optimality conditions of the original QP."""

import numpy as np

from gpcforge.design.pipeline import priced_qp
from gpcforge.qp.exact import ExactSolver
from gpcforge.qp.random_inputs import region_inputs
from gpcforge.reading import load_spec
from gpcforge.status import Status


def test_hard_and_softened_solutions_are_optimal():
    qp = priced_qp(load_spec("siso-both"))
    solver, seen = ExactSolver(qp), set()
    draws = region_inputs(qp, np.random.default_rng(1), 120, history=25)
    for theta in draws * np.logspace(-3, 0, len(draws))[:, None]:
        solution = solver.solve(theta)
        multipliers = solution.multipliers
        x = -np.linalg.solve(qp.hessian, qp.gradient @ theta + qp.rows.T @ multipliers)
        rows = qp.rows @ x - qp.shift @ theta
        priced = np.abs(multipliers) >= qp.penalty * (1 - 1e-6)

        assert np.allclose(x[qp.applied], solution.moves, atol=1e-6)
        assert np.all(np.abs(multipliers) <= qp.penalty * (1 + 1e-6))
        assert np.all(priced | ((rows <= qp.high + 1e-6) & (rows >= qp.low - 1e-6)))
        assert np.all(rows[multipliers > 1e-9] >= qp.high[multipliers > 1e-9] - 1e-6)
        assert np.all(rows[multipliers < -1e-9] <= qp.low[multipliers < -1e-9] + 1e-6)
        assert solution.status == (Status.SOFTENED if priced.any() else Status.OPTIMAL)
        seen.add(solution.status)
    assert seen == {Status.OPTIMAL, Status.SOFTENED}
