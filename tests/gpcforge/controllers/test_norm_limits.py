import numpy as np
import pytest

from gpcforge.controllers import condense
from gpcforge.errors import InputError
from gpcforge.plants import model_plant
from gpcforge.qp.exact import ExactSolver
from gpcforge.qp.limits import keeps_limits
from gpcforge.qp.random_inputs import excite, region_inputs
from gpcforge.reading import load_spec, with_overrides
from gpcforge.status import Status

INVERTER = load_spec("inverter")
CIRCLE = {"inputs": [1, 2], "max": 230.9}


@pytest.mark.parametrize("sides", [3, 4, 6, 7, 12])
def test_the_rows_hold_each_planned_input_in_the_inscribed_polygon(sides):
    changes = {"limits.norm": [{**CIRCLE, "sides": sides}], "controller.control_horizon": [2, 4]}
    qp = condense(with_overrides(INVERTER, changes))
    assert len(qp.signals.facets) == (sides if sides % 2 else sides // 2)
    assert not qp.soft.any()
    corners = 230.9 * np.exp(2j * np.pi * np.arange(sides + 1) / sides)
    random, verdicts = np.random.default_rng(0), set()
    for _ in range(300):
        theta, x = np.zeros(qp.shift.shape[1]), random.normal(size=6) * 40
        last = random.normal(size=2) * 80
        theta[qp.recursion.last_input] = last - qp.signals.u0
        plan = complex(*last) + np.cumsum(np.pad(x[:2], (0, 2)) + 1j * x[2:])
        inside = np.all(((plan[:, None] - corners[:-1]) / np.diff(corners)).imag >= 0)
        rows = qp.rows @ x - qp.shift @ theta
        assert np.all((rows >= qp.low) & (rows <= qp.high)) == inside
        verdicts.add(inside)
    assert len(verdicts) == 2


def test_exact_moves_keep_the_polygon_or_approach_it_at_full_rate():
    qp = condense(with_overrides(INVERTER, {"limits.du": [-5, 5]}))
    solver, infeasible = ExactSolver(qp), 0
    for theta in region_inputs(qp, np.random.default_rng(0), 200, history=8):
        solution, last = solver.solve(theta), theta[qp.recursion.last_input]
        assert keeps_limits(qp.signals, last, solution.moves)
        if solution.status == Status.INFEASIBLE:
            infeasible += 1
            assert solution.moves == pytest.approx(np.clip(-last - qp.signals.u0, -5, 5))
            assert not keeps_limits(qp.signals, last, solution.moves / 2)
    assert infeasible > 20
    assert not keeps_limits(qp.signals, np.array([50.0, 0]), np.array([2.0, 0]))


def test_random_loops_start_inside_the_polygon():
    qp = condense(INVERTER)
    drive = excite(qp, model_plant(INVERTER), np.random.default_rng(0), loops=50, steps=2, dwell=5)
    assert np.linalg.norm(drive.u + qp.signals.u0, axis=1).max() <= 230.9
    assert np.ptp(drive.y, axis=0).min() > 10


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"limits.norm": [{**CIRCLE, "inputs": [1, 3]}]}, r"norm\[1\].inputs: there is no input 3"),
        ({"limits.norm": [{**CIRCLE, "inputs": [1, 1]}]}, "two different inputs"),
        ({"limits.norm": [{**CIRCLE, "sides": 2}]}, "from 3 to 256"),
        ({"limits.norm": [{**CIRCLE, "max": 0}]}, "positive number"),
        ({"limits.norm": [{**CIRCLE, "side": 4}]}, "did you mean 'sides'"),
        ({"limits.norm": CIRCLE}, "double brackets"),
        ({"limits.u": [170, 250]}, "no input within limits.u"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises(InputError, match=message):
        with_overrides(INVERTER, changes)
