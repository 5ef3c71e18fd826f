import numpy as np
import pytest

from gpcforge.qp.whiten import LeastDistance
from gpcforge.solvers.active_set.goldfarb_idnani import goldfarb_idnani
from gpcforge.solvers.explicit.polytope import Polytopes
from gpcforge.solvers.explicit.regions import Partition, coordinate_rows
from gpcforge.status import Status

REACH = 6


def partition_of(rows, spread, cap):
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    ones, moves = np.ones(len(rows)), np.eye(rows.shape[1])
    problem = LeastDistance(rows, spread, -ones, ones, cap * ones, moves, 0 * moves, ones)
    return problem, Partition(problem, spread, Polytopes(reach=REACH, overlap=1e-5))


def explored(partition, rows, **limits):
    return partition.explore([(0,) * rows], **{"most_regions": 3000, "most_programs": 10**5} | limits)


@pytest.mark.parametrize("seed", range(12))
def test_the_regions_cover_every_feasible_point_with_its_optimum(seed):
    rng = np.random.default_rng(seed)
    rows, spread = rng.standard_normal((5, 2)), rng.standard_normal((5, 3))
    if seed % 3 == 1:  # one row twice, and another with levels of its own
        rows[3:], spread[3] = rows[:2], spread[0]
    if seed % 3 == 2:  # three rows that meet in a corner wherever two do
        rows[:3] = [[1, 0], [0.5, 0.75**0.5], [0.5, -(0.75**0.5)]]
        spread[0] = spread[1] + spread[2]
    problem, partition = partition_of(rows, spread, np.where(rng.random(5) < seed % 2 * 0.6, 2, np.inf))
    regions = explored(partition, 5)
    points = rng.uniform(-REACH, REACH, (3, 150)) * rng.random(150)
    holding = np.array([region.holds(points, 1e-9) for region in regions])
    for point, held in zip(points.T, holding.T, strict=True):
        exact = goldfarb_idnani(problem, spread @ point)
        assert held.any() == (exact.status != Status.INFEASIBLE)
        for index in np.flatnonzero(held):
            assert regions[index].law @ np.r_[point, 1] == pytest.approx(exact.correction, abs=1e-6)


@pytest.mark.parametrize(
    ("limits", "count"), [({"most_regions": 27}, 27), ({"most_regions": 26}, 0), ({"most_programs": 20}, 0)]
)
def test_exploring_gives_every_region_or_none(limits, count):
    _, partition = partition_of(np.eye(3) + 0.1, np.eye(3), np.inf)
    assert len(explored(partition, 3, **limits) or ()) == count


def test_coordinates_are_as_few_as_the_rank():
    rng = np.random.default_rng(0)
    assert len(coordinate_rows(rng.standard_normal((9, 3)) @ rng.standard_normal((3, 20)), 1e-9)) == 3
