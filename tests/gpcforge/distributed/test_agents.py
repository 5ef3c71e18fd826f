"""The distributed barrier method on QPs that are given as terms, and on chains."""

import tracemalloc

import numpy as np
import pytest
from testbed.networks import SixNodes, central_optimum, supply_chain

from gpcforge.distributed.controller import NetworkController
from gpcforge.distributed.solver import DistributedSolver
from gpcforge.distributed.spec import Agents
from gpcforge.distributed.team import LocalTeam
from gpcforge.distributed.terms import CostTerm, Posed, slacks
from gpcforge.status import Status

ROWS = np.array([[-1.0, 2], [-1, 0], [1, 0], [0, -1]])
PAIR = [CostTerm((0, 1), (1, 1), np.array([[1.0, -1], [-1, 2]]), ROWS, np.zeros(4, dtype=bool))]
PAIR_POSED = [Posed(np.array([0.0, -4]), np.array([2, -1, 7, -0.5]))]


def solve_pair(start, posed=PAIR_POSED, **options):
    """The answer, and the least slack of each iterate."""
    least, solver = [], DistributedSolver(PAIR, [np.full(1, 1e-3)] * 2, Agents(**options))
    plans = [np.array([float(value)]) for value in start]
    return solver.solve(posed, plans, lambda plans: least.append(slacks(PAIR, posed, plans).min())), least


@pytest.mark.parametrize("direction", ["newton", "gradient"])
@pytest.mark.parametrize("start", [(3, 1), (2, 2), (-5, 9)], ids=["published", "stalled", "infeasible"])
def test_two_agents_reach_the_optimum_through_feasible_iterates(start, direction):
    answer, least = solve_pair(start, direction=direction)
    assert answer.status == Status.OPTIMAL
    assert np.concatenate(answer.plans) == pytest.approx([4, 3], abs=1e-3)
    assert min(least) > 0


def test_a_cap_on_exchanges_leaves_a_feasible_plan_and_says_so():
    answer, least = solve_pair((3, 1), max_exchanges=1)
    assert answer.status == Status.CAPPED and answer.exchanges < 15 and min(least) > 0
    assert answer.plans[0] != 3 and answer.plans[1] != 1


def test_conflicting_limits_are_infeasible():
    answer, least = solve_pair((3, 1), [Posed(np.zeros(2), np.array([2, -8, 7, -0.5]))])
    assert answer.status == Status.INFEASIBLE and not least


@pytest.mark.parametrize(
    ("seed", "options"),
    [
        *((seed, Agents()) for seed in range(6)),
        *((seed, Agents(direction="gradient", steps=5)) for seed in (2, 3)),
    ],
)
def test_six_nodes_come_within_a_thousandth_of_the_central_cost(seed, options):
    problem, least = SixNodes(seed), []
    terms, posed, sizes = problem.terms, problem.posed, [len(plan) for plan in problem.start]
    solver = DistributedSolver(terms, [np.full(size, 1e-2) for size in sizes], options)
    answer = solver.solve(posed, problem.start, lambda plans: least.append(slacks(terms, posed, plans).min()))
    best = problem.cost(central_optimum(terms, posed, sizes))
    assert best <= problem.cost(answer.plans) <= 1.001 * best
    assert min(least) > 0
    assert [group for group in solver.colours if len(group) > 1] == [[0, 3]]  # as published


def test_an_agent_on_a_chain_hears_only_its_two_neighbours_who_never_move_with_it():
    turns = []

    class Listening(LocalTeam):
        def ask(self, method, requests):
            if method == "turn":
                turns.append({number: len(given[0]) for number, given in requests.items()})
            return super().ask(method, requests)

    agents = NetworkController(supply_chain(5), Listening)
    move = agents.step(np.full(5, 0.5), np.ones(5))
    assert agents.solver.neighbours == [[1], [0, 2], [1, 3], [2, 4], [3]]
    assert turns[::2] == [{0: 6, 2: 9, 4: 6}] * len(turns[::2]) and turns[1] == {1: 9, 3: 9}
    assert move.u == pytest.approx(0.75, abs=1e-3) and move.u.sum() < 3.75


def test_the_work_of_a_round_and_the_memory_grow_linearly():
    work, memory = {}, {}
    for count in (4, 40, 400):
        tracemalloc.start()
        agents = NetworkController(supply_chain(count, max_exchanges=2, shrink=0.001))
        move = agents.step(np.full(count, 0.5), np.ones(count))
        memory[count] = tracemalloc.get_traced_memory()[1] / count
        tracemalloc.stop()
        work[count] = agents.operations / ((move.iterations - 1) / 2) / count
    assert max(work.values()) < 1.5 * min(work.values())
    assert memory[400] < 1.2 * memory[40]


def test_a_warm_start_saves_exchanges():
    def exchanges(warm_start):
        agents, y, total = NetworkController(supply_chain(4, warm_start=warm_start)), np.full(4, 0.5), 0
        for _ in range(8):
            move = agents.step(y, np.array([0.6, 0.7, 0.8, 0.7]))
            y, total = 0.7 * y + 0.3 * move.u, total + move.iterations
        return total

    assert exchanges(True) < exchanges(False)
