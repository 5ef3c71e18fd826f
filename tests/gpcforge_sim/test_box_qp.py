"""Badly conditioned QPs in a narrow box: their unconstrained optimum lies far outside it."""

import itertools

import numpy as np
import pytest

from gpcforge.errors import DesignError
from gpcforge.own_qp import design_qp
from gpcforge.status import Status
from gpcforge_sim.own_qp import simulate_qp

TOLERANCE = 1e-3


def rotated(size, condition):
    turn = np.linalg.qr(np.random.default_rng(size).normal(size=(size, size)))[0]
    return turn @ np.diag(np.geomspace(1, 1 / condition, size)) @ turn.T


def box(size):
    return np.vstack([np.eye(size), -np.eye(size)])


def by_enumeration(hessian, q, low, high):
    """The cheapest feasible point among the minima on each face of the box."""
    points = []
    for sides in map(np.array, itertools.product((-1, 0, 1), repeat=len(q))):
        x, free = np.where(sides > 0, high, low) * (sides != 0), sides == 0
        x[free] = -np.linalg.solve(hessian[free][:, free], (q + hessian @ x)[free])
        if np.all((x >= low - 1e-9) & (x <= high + 1e-9)):
            points.append(x)
    return min(points, key=lambda x: x @ hessian @ x / 2 + q @ x)


def test_two_nearly_equal_variables_end_in_the_corner_on_rtl(capsys):
    design = design_qp(
        [[1, 0.9999], [0.9999, 1]], box(2), q_range=(-1, 1), h_range=(1, 1), tolerance=TOLERANCE
    )
    (result,) = simulate_qp(design, q=[1, -1], h=[1, 1, 1, 1])
    assert result.status == Status.OPTIMAL
    assert result.x == pytest.approx([-1, 1], abs=TOLERANCE)
    assert design.warnings == ()
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize("h_range", [(1, 1), (0.5, 1.5)])
@pytest.mark.parametrize(
    "hessian", [np.array([[1, 0.99999], [0.99999, 1]]), rotated(2, 2e5), rotated(3, 2e5), rotated(4, 2e5)]
)
def test_small_boxes_are_solved_at_a_condition_of_200000(hessian, h_range):
    size, rng = len(hessian), np.random.default_rng(9)
    design = design_qp(hessian, box(size), q_range=(-1, 1), h_range=h_range, tolerance=TOLERANCE)
    # Corners reach furthest; a q that nearly cancels H x leaves several variables free.
    inside = np.clip(-rng.uniform(-1, 1, (20, size)) @ hessian, -1, 1)
    q = np.vstack([list(itertools.product((-1, 1), repeat=size)), rng.uniform(-1, 1, (20, size)), inside])
    h = rng.uniform(*h_range, (len(q), 2 * size))
    for result, linear, bounds in zip(simulate_qp(design, q=q, h=h, backend="model"), q, h, strict=True):
        assert result.status == Status.OPTIMAL
        exact = by_enumeration(hessian, linear, -bounds[size:], bounds[:size])
        assert result.x == pytest.approx(exact, abs=TOLERANCE)
    assert design.warnings == ()


def test_parallel_rows_keep_the_tighter_bound_of_each_side():
    rows, h = [[1, 1], [-2, -2], [3, 3], [0, 1]], [1, 1, 1.5, 5]
    design = design_qp(np.eye(2), rows, q_range=(-4, 4), h_range=(h, h), tolerance=TOLERANCE)
    up, down = simulate_qp(design, q=[[-4, -4], [4, 4]], backend="model")
    assert up.x == pytest.approx([0.25, 0.25], abs=TOLERANCE)
    assert down.x == pytest.approx([-0.25, -0.25], abs=TOLERANCE)


def test_a_qp_whose_own_rounding_passes_the_tolerance_is_refused_with_the_remedy(monkeypatch):
    monkeypatch.setattr("gpcforge.own_qp.draws._DRAWS", 100)
    arguments = {"q_range": (-1, 1), "h_range": (1, 1), "tolerance": TOLERANCE, "solver": "active-set"}
    with pytest.raises(DesignError, match=r"errors of \S+ tolerances; loosen the tolerance"):
        design_qp(rotated(3, 2e7), box(3), **arguments)
