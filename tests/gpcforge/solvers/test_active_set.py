import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gpcforge.qp.whiten import LeastDistance
from gpcforge.solvers.active_set.goldfarb_idnani import RULES, ChangeKind, goldfarb_idnani, predecessors
from gpcforge.status import Status


def problem_of(rows, low, high, cap=np.inf):
    rows = np.array(rows, dtype=float)
    low, high, cap = (np.broadcast_to(values, len(rows)).astype(float) for values in (low, high, cap))
    moves = np.eye(rows.shape[1])
    return LeastDistance(rows, np.eye(len(rows)), low, high, cap, moves, 0 * rows.T, np.ones(len(rows)))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(RULES), st.booleans())
def test_the_answer_meets_the_optimality_conditions(seed, rule, soft):
    rng = np.random.default_rng(seed)
    rows = rng.integers(-2, 3, (9, 3)).astype(float)  # small integers give repeated and dependent rows
    rows = rows[rows.any(axis=1)]
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    cap = np.where(soft & (rng.random(len(rows)) < 0.6), 2.0, np.inf)
    free = rows @ rng.integers(-4, 5, 3) + np.where(np.isfinite(cap), rng.integers(-3, 4, len(rows)), 0)
    problem = problem_of(rows, -1, np.where(rng.random(len(rows)) < 0.2, np.inf, 1), cap)
    found = goldfarb_idnani(problem, free, rule=rule, previous=predecessors(np.arange(len(rows)) % 2))

    assert found.status == (Status.SOFTENED if (abs(found.segments) == 2).any() else Status.OPTIMAL)

    def cost(correction):
        levels = free + rows @ correction
        violation = np.abs(levels - np.clip(levels, problem.low, problem.high))
        return correction @ correction / 2 + violation @ np.minimum(cap, 1e4)

    # The cost is convex, so the point is optimal if no direction lowers it.
    nearby = found.correction + 1e-3 * rng.standard_normal((200, 3))
    assert cost(found.correction) <= min(map(cost, nearby)) + 1e-4


def test_conflicting_rows_are_infeasible():
    problem = problem_of([[1, 0], [1, 0]], [1, -np.inf], [np.inf, -1])
    assert goldfarb_idnani(problem, np.zeros(2)).status == Status.INFEASIBLE


def test_a_row_that_no_move_reaches_is_only_checked():
    for cap, status in ((1, Status.SOFTENED), (np.inf, Status.INFEASIBLE)):
        assert goldfarb_idnani(problem_of([[0], [1]], -1, 1, cap), np.array([2, 0.0])).status == status


@pytest.mark.parametrize(
    ("rule", "order"),
    [("most-violated", [1, 3, 2, 0]), ("first-violated", [0, 1, 2, 3]), ("successor-first", [1, 2, 3, 0])],
)
def test_each_rule_takes_the_rows_in_its_order(rule, order):
    previous = predecessors(np.array([0, 1, 1, 2]))
    found = goldfarb_idnani(
        problem_of(np.eye(4), -1, 1), np.array([2, 5, 3, 4.0]), rule=rule, previous=previous
    )
    assert [(change.kind, change.row) for change in found.changes] == [(ChangeKind.ADD, row) for row in order]


def test_a_tie_goes_to_the_lowest_row():
    found = goldfarb_idnani(problem_of([[1], [1]], -1, 1), np.array([3, 3.0]))
    assert found.segments.tolist() == [1, 0]
