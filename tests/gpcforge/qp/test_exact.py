"""The exact solver, held to the optimality conditions of the original QP."""

import daqp
import numpy as np
import pytest

from gpcforge.controllers import condense
from gpcforge.design.pipeline import priced_qp
from gpcforge.errors import DesignError
from gpcforge.qp.exact import ExactSolver, dense_optimum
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


def failing(monkeypatch, flag, times):
    """DAQP gives this flag, and nonsense, at its first calls."""
    solve, flags = daqp.solve, [flag] * times

    def mocked(*problem, **settings):
        x, cost, real, info = solve(*problem, **settings)
        return (x + 1e3, cost, flags.pop(), info) if flags else (x, cost, real, info)

    monkeypatch.setattr(daqp, "solve", mocked)


def limited_sample():
    qp = condense(load_spec("siso"))
    return ExactSolver(qp), np.r_[np.zeros(qp.recursion.states + 1), 2.0]


@pytest.mark.parametrize(("flag", "times"), [(-2, 1), (-4, 2), (4, 3), (-2, 5)])
def test_a_solve_that_fails_is_tried_again(monkeypatch, flag, times):
    solver, theta = limited_sample()
    expected = solver.solve(theta)
    failing(monkeypatch, flag, times)
    found = solver.solve(theta)
    assert found.status == Status.OPTIMAL and expected.multipliers.any()
    assert found.moves == pytest.approx(expected.moves)
    assert found.multipliers == pytest.approx(expected.multipliers)


@pytest.mark.parametrize("flag", [0, -2, -3, -4, -5, -6, -7, -8])
def test_a_failure_is_never_read_as_infeasible(monkeypatch, flag):
    solver, theta = limited_sample()
    failing(monkeypatch, flag, 100)
    with pytest.raises(DesignError, match=rf"DAQP could not solve .*exit flag {flag}\)"):
        solver.solve(theta)


def test_conflicting_rows_have_no_optimum():
    assert dense_optimum(np.eye(1), np.zeros(1), np.ones((2, 1)), np.r_[1.0, -3], np.r_[2.0, 0]) is None
