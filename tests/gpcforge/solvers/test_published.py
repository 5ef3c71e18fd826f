import functools
import math

import daqp
import numpy as np
import pytest

from gpcforge.controllers import condense
from gpcforge.plants import model_plant
from gpcforge.reading import load_spec, with_overrides
from gpcforge.solvers.published.listings import admm, cholesky, cycles, fama, gpad, one_sided
from gpcforge.spec import scenario_signals

RESIDUAL = 1e-3 * math.sqrt(5)
TIGHT = [
    functools.partial(gpad, feasibility=1e-7, optimality=1e-7),
    functools.partial(gpad, feasibility=1e-7, optimality=1e-7, spectral=True),
    functools.partial(fama, primal=1e-7, dual=1e-7),
    functools.partial(admm, rho=50, primal=1e-7, dual=1e-7),
]


def exact(sample):
    return daqp.solve(sample.hessian, sample.gradient, sample.rows, sample.bounds)[0]


@functools.cache
def samples_of(name):
    """Each sample's QP along the example's exact closed loop."""
    spec = load_spec(name)
    qp, plant, reference = condense(spec), model_plant(spec), scenario_signals(spec).reference
    plant_state, state, u = np.zeros(len(plant.a)), np.zeros(qp.recursion.states), np.zeros(spec.inputs)
    samples = []
    for step in range(len(reference)):
        w = reference[min(step + qp.signals.preview, len(reference) - 1)]
        theta = np.concatenate([state, plant.c @ plant_state, w])
        samples.append(one_sided(qp, theta))
        du = exact(samples[-1])[qp.applied]
        u = u + du
        plant_state, state = plant.a @ plant_state + plant.b @ u, qp.recursion.advance(theta, du)
    return samples


@pytest.mark.parametrize(("name", "worst"), [("siso", 33), ("siso-both", 474), ("wood-berry", 60)])
def test_admm_peaks_at_the_known_count(name, worst):
    solutions = [admm(sample, rho=50, primal=RESIDUAL, dual=RESIDUAL) for sample in samples_of(name)]
    assert max(solution.iterations for solution in solutions) == worst


@pytest.mark.parametrize(
    ("name", "worst", "baseline"),
    [("siso", 26, 465), ("siso-output", 143, 2623), ("siso-both", 87, 1615), ("wood-berry", 81, 1507)],
)
def test_gpad_peaks_at_the_known_count(name, worst, baseline):
    samples = samples_of(name)
    assert max(gpad(sample, feasibility=1e-3, optimality=1e-3).iterations for sample in samples) == worst
    rows, moves = samples[0].rows.shape
    assert cycles("gpad", worst, moves=moves, rows=rows) == baseline


def test_the_cycle_formula_gives_the_published_times():
    assert cycles("admm", 33, moves=5, rows=10) == 577
    assert cycles("admm", 60, moves=7, rows=28) == 1189
    assert cycles("fama", 60, moves=7, rows=28) == 1189


@pytest.mark.parametrize("solve", TIGHT)
def test_each_solver_reaches_the_optimum_with_and_without_preconditioning(solve):
    for sample in samples_of("siso")[::12]:
        whitened, restore = cholesky(sample)
        assert solve(sample).x == pytest.approx(exact(sample), abs=1e-5)
        assert restore @ solve(whitened).x == pytest.approx(exact(sample), abs=1e-5)


@pytest.mark.parametrize("solve", TIGHT)
def test_the_cap_is_reported(solve):
    hardest = max(samples_of("siso"), key=lambda sample: np.abs(sample.gradient).max())
    solution = solve(hardest, max_iterations=2)
    assert (solution.iterations, solution.converged) == (2, False)


@pytest.mark.parametrize("solve", TIGHT)
def test_no_limits_take_one_iteration(solve):
    qp = condense(with_overrides(load_spec("siso"), {"limits": None}))
    sample = one_sided(qp, np.arange(25.0))
    solution = solve(sample)
    assert (solution.iterations, solution.converged) == (1, True)
    assert sample.hessian @ solution.x == pytest.approx(-sample.gradient)
