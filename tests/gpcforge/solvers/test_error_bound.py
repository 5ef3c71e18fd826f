"""The bound that `optimal` rests on, against exact solutions."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpcforge.design.generate import generate
from gpcforge.qp.whiten import LeastDistance
from gpcforge.reading import load_spec, with_overrides
from gpcforge.solvers.active_set.goldfarb_idnani import goldfarb_idnani
from gpcforge.solvers.first_order.admm import ADMMRecurrence
from gpcforge.solvers.first_order.error_bound import error_gains
from gpcforge.solvers.first_order.fama import FAMARecurrence
from gpcforge.solvers.first_order.gpad import GPADRecurrence
from gpcforge.solvers.first_order.recurrence import Iteration


def random_problem(rng, count, size):
    rows, ones = rng.normal(size=(count, size)), np.ones(count)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    cap = np.where(np.arange(count) < size, np.inf, 3.0)  # so that every sample is feasible
    return LeastDistance(rows, rows, -ones, ones, cap, rng.normal(size=(2, size)), np.eye(2, size), ones)


@pytest.mark.parametrize("kind", [ADMMRecurrence, GPADRecurrence, FAMARecurrence])
@settings(max_examples=15, derandomize=True, deadline=None)
@given(seed=st.integers(0, 2**32), count=st.integers(1, 6), size=st.integers(1, 4))
def test_no_iterate_errs_by_more_than_its_residual_allows(kind, seed, count, size):
    rng = np.random.default_rng(seed)
    problem, free = random_problem(rng, count, size), rng.normal(0, 3, (count, 30))
    exact = np.transpose([problem.moves @ goldfarb_idnani(problem, it).correction for it in free.T])
    steps = rng.uniform(0.5, 1, count) / np.linalg.norm(problem.rows, 2)
    recurrence = kind(problem.scaled(steps), momentum=np.array([0, 0.5]))
    recurrence = replace(recurrence, relaxation=1.75) if kind is ADMMRecurrence else recurrence
    gains, shares = error_gains(recurrence)[:, None], []
    for residual, _, moves in islice(Iteration(recurrence, free * steps[:, None]), 40):
        shares.append(np.max(np.abs(moves - exact) / (gains * residual + 1e-6)))
    assert max(shares) <= 1
    assert count > 1 or max(shares) > 0.9 or not exact.any()  # with one row it is tight


def test_too_many_active_sets_give_no_bound():
    assert error_gains(GPADRecurrence(random_problem(np.random.default_rng(0), 30, 10))) is None


@pytest.mark.parametrize(
    ("name", "solver", "grounds"),
    [
        ("siso", "admm", "bound"),
        ("siso", "gpad", "bound"),
        ("siso-output", "admm", "sampling"),
        ("column", "admm", "sampling"),  # it has a bound, under which rare samples would stall
    ],
)
def test_a_design_says_what_optimal_rests_on(name, solver, grounds):
    design = generate(with_overrides(load_spec(name), {"solver.method": solver}))
    assert design.report["optimal_rests_on"] == grounds
    assert grounds == "sampling" or not len(design.datapath.engine.rows.tightenings)
