from dataclasses import replace
from functools import cache

import daqp
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpcforge.controllers import condense
from gpcforge.qp.exact import ExactSolver
from gpcforge.qp.limits import keeps_limits
from gpcforge.qp.random_inputs import region_inputs
from gpcforge.reading import load_spec, with_overrides
from gpcforge.solvers.software.barrier import barrier
from gpcforge.solvers.software.condensed import CondensedSolver
from gpcforge.solvers.software.nearest import NearestPoint
from gpcforge.solvers.software.pfqp import pfqp
from gpcforge.status import Status

CONDENSED_METHODS = (barrier, pfqp)

CAP = 3000
VARIANTS = {
    "rate": ("siso", {}, {Status.OPTIMAL}),
    "soft outputs": ("siso-output", {"limits.y_penalty": 5}, {Status.SOFTENED}),
    "dead time": ("siso-output", {"limits.y_penalty": 5, "plant.delay": 2}, {Status.SOFTENED}),
    "conflicts": ("wood-berry", {}, {Status.INFEASIBLE}),
    "polygons": ("inverter", {}, set()),
}


@cache
def qp_of(variant):
    name, changes, _ = VARIANTS[variant]
    return condense(with_overrides(load_spec(name), changes))


def draws(qp, count):
    """From the region, and ever nearer to rest."""
    region = region_inputs(qp, np.random.default_rng(0), count, history=20)
    return region * np.geomspace(1, 0.01, count)[:, None]


@settings(max_examples=60, deadline=None, derandomize=True, database=None)
@given(st.integers(0, 2**32 - 1), st.integers(1, 8), st.integers(1, 12), st.integers(-4, 4))
def test_a_random_problem_gets_a_true_status_at_any_scale(seed, size, count, digits):
    rng, scale = np.random.default_rng(seed), 10.0**digits
    rows, bounds = rng.normal(size=(count, size)), rng.normal(size=count)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    optimum, _, flag, _ = daqp.solve(np.eye(size), np.zeros(size), rows, bounds, primal_tol=1e-10)
    problem = NearestPoint(rows, scale * bounds, np.full(count, np.inf), scale * 1e-3)
    for method in (barrier, pfqp):
        found = method(problem, CAP)
        if method is pfqp and flag > 0 and found.status == Status.CAPPED:
            assert found.iterations == CAP
            continue
        assert found.status == (Status.OPTIMAL if flag > 0 else Status.INFEASIBLE)
        assert flag < 0 or np.linalg.norm(found.x - scale * optimum) <= problem.radius


@pytest.mark.parametrize("method", CONDENSED_METHODS)
@pytest.mark.parametrize("variant", VARIANTS)
def test_statuses_are_true_and_limits_are_kept(variant, method):
    qp, seen = qp_of(variant), set()
    solver, exact = CondensedSolver(qp, method, CAP), ExactSolver(qp)
    for theta in draws(qp, 16):
        found, expected = solver.solve(theta), exact.solve(theta)
        seen.add(found.status)
        assert keeps_limits(qp.signals, theta[qp.recursion.last_input], found.moves)
        if method == "barrier" or found.status != Status.CAPPED:
            assert found.status == expected.status
            assert np.all(np.abs(found.moves - expected.moves) <= qp.signals.tolerance)
    assert seen >= VARIANTS[variant][2] and seen != {Status.CAPPED}


@pytest.mark.parametrize("method", CONDENSED_METHODS)
@pytest.mark.parametrize("variant", ["rate", "polygons"])
def test_a_capped_solve_says_so_and_keeps_the_limits(variant, method):
    qp = qp_of(variant)
    solver, thetas = CondensedSolver(qp, method, 2), draws(qp, 12)
    solutions = [solver.solve(theta) for theta in thetas]
    assert {found.iterations for found in solutions if found.status == Status.CAPPED} == {2}
    for theta, found in zip(thetas, solutions, strict=True):
        assert keeps_limits(qp.signals, theta[qp.recursion.last_input], found.moves)


@pytest.mark.parametrize("method", CONDENSED_METHODS)
def test_limits_that_leave_one_choice_are_not_a_conflict(method):
    qp = condense(with_overrides(load_spec("siso"), {"limits.du": [0, 0.05], "limits.u": [-1, 0]}))
    theta = np.zeros(qp.gradient.shape[1])
    theta[-1] = 1
    found = CondensedSolver(qp, method, CAP).solve(theta)
    assert found.iterations and (found.status, found.moves[0]) == (Status.OPTIMAL, 0)


@pytest.mark.parametrize("method", CONDENSED_METHODS)
def test_the_thresholds_follow_the_tolerance(method):
    qp, totals = qp_of("rate"), []
    for tolerance in (1e-2, 1e-6):
        qp = replace(qp, signals=replace(qp.signals, tolerance=np.array([tolerance])))
        solver, exact, thetas = CondensedSolver(qp, method, CAP), ExactSolver(qp), draws(qp, 8) / 10
        solutions = [solver.solve(theta) for theta in thetas]
        for theta, found in zip(thetas, solutions, strict=True):
            assert found.status == Status.OPTIMAL and abs(found.moves - exact.solve(theta).moves) <= tolerance
        totals.append(sum(found.iterations for found in solutions))
    assert totals[0] < totals[1]
