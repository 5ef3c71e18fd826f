"""The published bounds against the published solvers."""

import functools

import daqp
import numpy as np
import pytest

from gpcforge.certificates.certificate import certify
from gpcforge.design.generate import generate
from gpcforge.qp.random_inputs import region_inputs
from gpcforge.reading import load_spec, with_overrides
from gpcforge.solvers.published.bounds import fama_iterations, gpad_iterations
from gpcforge.solvers.published.duals import largest_dual, sampled_duals
from gpcforge.solvers.published.listings import fama, gpad, one_sided
from gpcforge.worst_case.budget import Budget, GaveUp
from gpcforge.worst_case.region import Region

SMALL = {"controller.control_horizon": 2, "controller.prediction_horizon": 6, "sample_time": 1e-3}


@functools.cache
def design():
    return generate(with_overrides(load_spec("siso"), SMALL | {"solver.method": "gpad"}))


def solved_samples():
    """QPs with an active limit, each with its optimum and the length of its multipliers."""
    for theta in region_inputs(design().qp, np.random.default_rng(0), 5, history=10):
        qp = one_sided(design().qp, theta)
        x, _, _, info = daqp.solve(qp.hessian, qp.gradient, qp.rows, qp.bounds)
        yield qp, x, np.linalg.norm(info["lam"])


def iterates(solver, momentum):
    """The points that a solver visits, and those of its multipliers before they are extrapolated."""
    visited = np.array([solver(max_iterations=count).x for count in range(1, len(momentum) + 1)])
    plain = [visited[0]]
    for point, share in zip(visited[1:], momentum[1:], strict=True):
        plain.append((point + share * plain[-1]) / (1 + share))
    return visited, plain


def test_gpad_is_as_near_after_each_iteration_as_its_bound_says():
    steps = np.arange(30)
    for qp, best, dual in solved_samples():
        solver = functools.partial(gpad, qp, feasibility=-np.inf, optimality=0)
        visited, plain = iterates(solver, np.maximum(steps - 1, 0) / (steps + 2))
        for count in steps[2:]:
            average = np.average(visited[:count], axis=0, weights=steps[:count] + 2)
            violation = max((qp.rows @ average - qp.bounds).max(), 1e-12)
            gap = max((plain[count] - best) @ qp.hessian @ (plain[count] - best) / 2, 1e-20)
            assert gpad_iterations(qp, dual, feasibility=violation, optimality=np.inf) >= count
            assert gpad_iterations(qp, dual, feasibility=np.inf, optimality=gap) >= count


def test_fama_is_as_near_after_each_iteration_as_its_bound_says():
    paces = [1.0]
    while len(paces) < 30:
        paces.append((1 + np.sqrt(4 * paces[-1] ** 2 + 1)) / 2)
    momentum = np.r_[0, (np.array(paces[:-1]) - 1) / paces[1:]]
    for qp, best, dual in solved_samples():
        _, plain = iterates(functools.partial(fama, qp, primal=-1, dual=-1), momentum)
        for count, point in enumerate(plain):
            assert fama_iterations(qp, dual, error=max(np.linalg.norm(point - best), 1e-12)) >= count


def test_the_milp_bounds_every_sampled_dual_closely():
    region = Region(design().qp)
    largest = sampled_duals(design(), region, np.random.default_rng(1), 5000).sum(axis=1).max()
    assert largest <= largest_dual(design(), region, 10 * largest, Budget(1e4)) < 2 * largest
    with pytest.raises(GaveUp, match="ceiling"):
        largest_dual(design(), region, largest / 2, Budget(1e4))


def test_a_published_bound_never_certifies_the_core():
    figures = certify(design(), budget=1e4, draws=400).figures
    published = figures["published"]
    assert figures["kind"] == "sampled" and not published["covers_this_core"]
    assert published["milp"]["cycles"] > published["sampled"]["cycles"] > figures["cycles"]
