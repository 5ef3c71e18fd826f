"""Distributed MPC: the agents' cost against the central QP's, and the work of a round."""

import time
from collections.abc import Iterable, Mapping

import numpy as np
from harness.jobs import attempt
from harness.section import Measured, Options, Row, Rows, Section, key
from harness.tables import Column, by_key, joined
from testbed.networks import SixNodes, central_optimum, supply_chain

from gpcforge.distributed.controller import NetworkController
from gpcforge.distributed.solver import DistributedSolver
from gpcforge.distributed.spec import Agents
from gpcforge.status import Status

SEEDS = range(10)
AGENTS = {"newton": Agents(), "gradient": Agents(direction="gradient", steps=5)}
COUNTS = (4, 40, 400)
COSTS = {
    "mean excess cost (%)": "mean_excess",
    "worst excess cost (%)": "worst_excess",
    "mean exchanges": "exchanges",
    "capped": "capped",
}
ROUNDS = {
    "operations in a round": "operations",
    "for each agent": "operations_each",
    "time of a round (ms)": "milliseconds",
    "for each agent (us)": "microseconds_each",
}


def six_nodes(direction: str) -> Row:
    excess, answers = [], []
    for problem in map(SixNodes, SEEDS):
        sizes = [len(plan) for plan in problem.start]
        solver = DistributedSolver(problem.terms, [np.full(size, 1e-2) for size in sizes], AGENTS[direction])
        answers.append(solver.solve(problem.posed, problem.start))
        best = problem.cost(central_optimum(problem.terms, problem.posed, sizes))
        excess.append(100 * (problem.cost(answers[-1].plans) / best - 1))
    return {
        "mean_excess": float(np.mean(excess)),
        "worst_excess": max(excess),
        "exchanges": float(np.mean([answer.exchanges for answer in answers])),
        "capped": sum(answer.status == Status.CAPPED for answer in answers),
    }


def one_round(count: int) -> Row:
    agents = NetworkController(supply_chain(count, max_exchanges=16))
    started = time.process_time()
    move = agents.step(np.full(count, 0.5), np.ones(count))
    rounds = (move.iterations - 1) / len(agents.solver.colours)
    seconds, operations = (time.process_time() - started) / rounds, agents.operations / rounds
    return {
        "operations": operations,
        "operations_each": operations / count,
        "milliseconds": 1e3 * seconds,
        "microseconds_each": 1e6 * seconds / count,
    }


def measure(options: Options) -> Measured:
    for direction in AGENTS:
        yield key("cost", direction), attempt(six_nodes, direction)
    for count in COUNTS:
        yield key("round", count), attempt(one_round, count)


def render(rows: Rows) -> str:
    def table(kind: str, columns: Mapping[str, Column], agents: Iterable[object]) -> str:
        return by_key(
            {name.removeprefix(f"{kind}/"): row for name, row in rows.items()}, columns, agents=agents
        )

    return joined(table("cost", COSTS, AGENTS), table("round", ROUNDS, COUNTS))


SECTION = Section(
    "Distributed MPC",
    "First, ten seeded networks from Scherer's six-node recipe, each solved once from a cold start with a "
    "tolerance of 0.01. The excess is over the cost of DAQP's central optimum; Scherer reports means of "
    "0.06% for Newton agents and 0.10% for gradient agents, on other draws. Gradient agents take five steps "
    "in a turn. Second, chains of identical plants on a scarce supply, in one process. In a round every "
    "agent takes one turn. Operations are multiplications and logarithms, counted from the arrays' sizes.",
    measure,
    render,
)
