import tracemalloc

import numpy as np
import pytest

from gpcforge.controllers import condense, model_warnings
from gpcforge.errors import InputError
from gpcforge.plants import model_plant, step_responses
from gpcforge.qp.exact import ExactSolver
from gpcforge.qp.random_inputs import excite, loop_inputs, region_inputs
from gpcforge.reading import load_spec, with_overrides

COLUMN = load_spec("column")


def moves_in_a_loop(spec):
    qp, plant = condense(spec), model_plant(spec)
    solver, moves = ExactSolver(qp), []
    x, state, u = np.zeros(len(plant.b)), np.zeros(qp.recursion.states), np.zeros(spec.inputs)
    for _ in range(80):
        theta = np.r_[state, plant.c @ x, qp.signals.y_range[:, 1] / 3]
        moves.append(solver.solve(theta).moves)
        u = u + moves[-1]
        x, state = plant.a @ x + plant.b @ u, qp.recursion.advance(theta, moves[-1])
    return np.array(moves)


def measured(spec, samples):
    plant = {"kind": "step", "response": step_responses(spec, samples), "u0": spec.plant.u0}
    return with_overrides(spec, {"plant": {**plant, "y0": spec.plant.y0}, "controller.model_horizon": None})


def test_dmc_moves_as_gpc_does_on_a_nominal_plant():
    gpc = load_spec("wood-berry")
    dmc = with_overrides(gpc, {"controller.kind": "dmc", "controller.model_horizon": [500, 600]})
    expected = moves_in_a_loop(gpc)
    assert np.abs(expected).max() > 1e-3
    assert moves_in_a_loop(dmc) == pytest.approx(expected, abs=1e-7)
    assert moves_in_a_loop(measured(dmc, 500)) == pytest.approx(expected, abs=1e-7)


def test_a_long_measured_model_stays_sparse():
    spec = measured(COLUMN, 16_000)
    tracemalloc.start()
    qp, plant, random = condense(spec), model_plant(spec), np.random.default_rng(0)
    drive = excite(qp, plant, random, loops=4, steps=3, dwell=2)
    assert len(list(loop_inputs(qp, plant, drive))) == 12
    region_inputs(qp, random, 4, history=3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 100e6
    assert qp.recursion.update.nnz == 2 * 16_000 + 2
    assert drive.y == pytest.approx(-0.25 * drive.u)
    assert drive.state @ plant.c.T == pytest.approx(drive.y)


def test_an_unsettled_model_gets_a_warning_whose_advice_works():
    assert model_warnings(COLUMN) == model_warnings(measured(COLUMN, 1600)) == ()
    (warning,) = model_warnings(with_overrides(COLUMN, {"controller.model_horizon": 100}))
    assert warning.startswith("controller.model_horizon: ")
    assert not model_warnings(with_overrides(COLUMN, {"controller.model_horizon": int(warning.split()[-1])}))
    assert "record for longer" in model_warnings(measured(COLUMN, 200))[0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plant.den": [2400, 140, 0]}, "integrates"),
        ({"plant.den": [1, 0, 1]}, "oscillates"),
        ({"plant.den": [2400, 140, -1]}, "is unstable"),
        ({"controller.model_horizon": None}, "model_horizon: this key is missing"),
        ({"controller.model_horizon": 39}, "use at least 40"),
        ({"controller.kind": "gpc"}, 'belongs to kind = "dmc"'),
        ({"controller.noise_filter": [1, -0.8]}, 'belongs to kind = "gpc"'),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        with_overrides(COLUMN, changes)
