"""The preconditioner is optimal for what it measures, and no lottery."""

import os
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpcforge.core.device import DeviceController
from gpcforge.core.golden import GoldenModel
from gpcforge.design.generate import generate
from gpcforge.design.pipeline import make_design, priced_qp, workload_of
from gpcforge.qp.whiten import LeastDistance, whiten
from gpcforge.reading import load_spec, with_overrides
from gpcforge.solvers.first_order.admm import ADMMRecurrence
from gpcforge.solvers.first_order.gpad import GPADRecurrence
from gpcforge.solvers.first_order.probing import probe
from gpcforge.solvers.first_order.recurrence import Iteration
from gpcforge.solvers.first_order.scaling import admm_steps, gradient_steps, scaling_for, slow_modes
from gpcforge.solvers.first_order.stopping import converge, prepare
from gpcforge.store.design_file import load_design
from gpcforge_sim.loop.closed import closed_loop

ELSEWHERE = """
import sys
from pathlib import Path
from gpcforge.design.pipeline import make_design
from gpcforge.store.design_file import save_design
from gpcforge.reading import load_spec, with_overrides
spec = with_overrides(load_spec("siso-output"), {"solver.method": "admm"})
save_design(make_design(spec), Path(sys.argv[1]))
"""


def spec_of(name, solver):
    return with_overrides(load_spec(name), {"solver.method": solver})


def worst_cycles(design):
    controller = DeviceController(GoldenModel(design), design.ports)
    return max(sample.cycles for sample in closed_loop(design.spec, design.qp, controller))


@cache
def usual_cycles(name, solver):
    return worst_cycles(generate(spec_of(name, solver)))


def random_problem(seed):
    rng = np.random.default_rng(seed)
    rows, ones = rng.normal(size=(6, 4)), np.ones(6)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    problem = LeastDistance(rows, rows, -ones, ones, np.inf * ones, np.eye(4), np.eye(4), ones)
    multipliers = np.array([rng.permutation(6) < rng.integers(1, 4) for _ in range(40)]).T * 1.0
    return problem, multipliers, rng


def test_slow_modes_of_two_rows_at_sixty_degrees():
    rows, ones = np.array([[1, 0], [0.5, 0.75**0.5]]), np.ones(2)
    problem = LeastDistance(rows, rows, -ones, ones, np.inf * ones, np.eye(2), np.eye(2), ones)
    alone, both = (slow_modes(problem, np.array(active)) for active in ([[1.0], [0]], [[1.0], [-1]]))
    assert alone.inactive[1] - alone.inactive[0] == pytest.approx(0.75)  # sin² of the angle
    assert alone.active[0] - alone.active[1] == pytest.approx(1, rel=0.02)
    assert both.active - alone.active[1] == pytest.approx([4 / 3] * 2, rel=0.02)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.integers(0, 2**32))
def test_no_nearby_steps_are_better(seed):
    problem, multipliers, rng = random_problem(seed)
    modes, rows = slow_modes(problem, multipliers), problem.rows

    def admm_cost(steps):
        return np.sum(modes.active / steps + modes.inactive * steps)

    def gradient_cost(steps):
        return np.sum(modes.active / steps) * np.linalg.norm(np.linalg.eigvalsh(rows.T * steps @ rows), 8)

    gradient = gradient_steps(problem, modes)
    assert np.linalg.eigvalsh(rows.T * gradient @ rows)[-1] == pytest.approx(1)
    for cost, steps in ((admm_cost, admm_steps(modes)), (gradient_cost, gradient)):
        assert all(cost(steps) < cost(steps * np.exp(0.2 * rng.normal(size=6))) for _ in range(20))


def test_restarts_carry_a_multiplier_to_a_far_penalty_and_settle_there():
    """``x <= -1`` is hard and ``x >= 1`` soft, so both multipliers climb to about the penalty."""
    rows, ones = np.full((2, 1), 0.75), np.ones(2)
    low, high, cap = np.array([[-np.inf, 0.75], [-0.75, np.inf], [np.inf, 1e5]])
    problem = LeastDistance(rows, rows, low, high, cap, np.eye(1), np.eye(1), ones)

    def iterations(*momentum):
        run = Iteration(GPADRecurrence(problem, momentum=np.array(momentum)), np.zeros((2, 1)))
        count, move = next((count, move) for count, (left, _, move) in enumerate(run) if left < 1e-6)
        assert move == pytest.approx(-1, abs=1e-4)
        return count

    assert 2 * iterations(0, 0.5, 1) < min(iterations(0, ceiling) for ceiling in (31 / 32, 127 / 128))


def test_the_search_finds_inputs_that_mislead_more_than_the_samples():
    spec = load_spec("siso-both")
    qp = priced_qp(spec)
    samples = workload_of(spec, qp).everything[np.s_[::4]]
    trials = prepare(qp, whiten(qp), samples)
    recurrence = ADMMRecurrence.untuned(scaling_for(whiten(qp), trials.multipliers))
    probes = probe(qp, recurrence, samples, 300)
    assert (
        converge(recurrence, trials, 300, probes).thresholds[-1]
        < converge(recurrence, trials, 300).thresholds[-1]
    )


@pytest.mark.parametrize(
    ("name", "solver", "target"),
    [("siso", "admm", 38), ("siso", "gpad", 58), ("siso", "fama", 58), ("siso-output", "admm", 262)],
)
def test_another_seed_gives_about_the_same_cycles(name, solver, target):
    cycles = worst_cycles(make_design(spec_of(name, solver), seed=1))
    assert cycles <= target
    assert cycles == pytest.approx(usual_cycles(name, solver), rel=0.1)


def test_another_cpu_gives_about_the_same_cycles(tmp_path):
    environment = os.environ | {"OPENBLAS_CORETYPE": "Nehalem", "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, "-c", ELSEWHERE, str(tmp_path)], env=environment, check=True)
    assert worst_cycles(load_design(tmp_path)) == pytest.approx(usual_cycles("siso-output", "admm"), rel=0.1)
