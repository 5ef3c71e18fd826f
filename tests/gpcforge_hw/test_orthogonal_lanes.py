"""The orthogonal solver alone against its model, in layouts and on paths that a whole core seldom has."""

from dataclasses import replace

import numpy as np
import pytest
from amaranth.hdl import Module
from amaranth.sim import Simulator

from gpcforge.fixed.answer import NEVER
from gpcforge.fixed.limbs import OPEN
from gpcforge.solvers.active_set.orthogonal.plan import Orthogonal
from gpcforge.solvers.active_set.orthogonal.words import ROW_LENGTH
from gpcforge.status import Status
from gpcforge_hw.constants import Constants
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.active_set.orthogonal.unit import OrthogonalUnit

ROWS, ONE = 9, 2**20


def problem(soft, rank=3, bits=18, **layout):
    """Rows on a curve, so that each is nearly its neighbours' and many are dropped again."""
    rng = np.random.default_rng(1)
    rows = np.vander(np.linspace(-1, 1, ROWS), rank) + 0.05 * rng.normal(size=(ROWS, rank))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    solver = Orthogonal(
        matrix=np.rint(np.vstack([rows, rows[:2]]) * ROW_LENGTH * 2.0 ** (bits - 1)).astype(np.int64),
        low=np.full(ROWS, -ONE),
        high=np.where(np.arange(ROWS) == 4, OPEN, ONE),
        cap=np.where(np.arange(ROWS) < soft, 40 * ONE, OPEN),
        move_shifts=np.array([3, -1]),
        rule="most-violated",
        previous=np.maximum(np.arange(ROWS) - 1, 0),
        bits=bits,
        width=38,
        lanes=3,
        span=rank,
        dot_multipliers=1,
        update_multipliers=1,
        dead_end=int(Status.INFEASIBLE),
        slack_bits=10,
        iteration_cap=63,
    )
    free = rows @ rng.normal(0, 8 * ONE, (rank, 300)) + rng.normal(0, ONE, (ROWS, 300))
    return replace(solver, **layout), np.rint(free * rng.random(300)).astype(np.int64)


def answers(solver, free):
    count = free.shape[1]
    answer = solver.model(free, np.zeros(count, dtype=bool), np.zeros(count, dtype=np.int64), NEVER)
    return np.vstack([answer.moves, answer.status, answer.iterations, answer.cycles]).T


def simulated(solver, free):
    m, bank, found = Module(), MultiplierBank(size=solver.multipliers), []
    constants = Constants(loadable=False)
    m.submodules.unit = unit = OrthogonalUnit(solver, bank, constants)
    m.submodules += [bank, constants]

    async def bench(context):
        for values in free.T.tolist():
            await context.tick().repeat(2)
            turns = np.pad(values, (0, solver.lanes * solver.timing.turns - ROWS)).reshape(-1, solver.lanes)
            for turn in turns.tolist():
                context.set(unit.loading, 1)
                await context.tick()
                for port, value in zip(unit.free, turn, strict=True):
                    context.set(port, value)
            context.set(unit.loading, 0)
            cycles = 1
            while not context.get(unit.done) and cycles <= solver.longest:
                moves = [context.get(change) for change in unit.changes]
                await context.tick()
                cycles += 1
            status = context.get(unit.status)
            await context.tick()
            found.append([*moves, status, context.get(unit.iterations), cycles])

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return found


LAYOUTS = {
    "narrow": (ROWS, {}),
    "a-line-each": (3, {"lanes": ROWS + 2, "rank": 2, "rule": "first-violated"}),
    "cross-terms-in-logic": (3, {"bits": 23, "lanes": 2, "rule": "steepest-edge"}),
    "widest": (ROWS, {"bits": 35, "dot_multipliers": 3, "update_multipliers": 2, "rank": 4, "lanes": 2}),
    "folded": (6, {"bits": 20, "lanes": 1, "span": 1, "rule": "successor-first"}),
    "padded-chunks": (ROWS, {"rank": 5, "span": 2, "lanes": 4, "rule": "steepest-edge"}),
    "cross-terms-on-multipliers": (
        6,
        {"bits": 26, "span": 2, "update_multipliers": 3, "rule": "steepest-edge"},
    ),
    "four-chunks": (6, {"rank": 4, "span": 1, "lanes": 4}),
    "five-chunks": (6, {"rank": 5, "span": 1, "lanes": 4, "rule": "steepest-edge"}),
    "overflowing": (0, {"width": 28, "iteration_cap": 4}),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_long_paths_and_every_ending_equal_the_model(name):
    soft, layout = LAYOUTS[name]
    solver, free = problem(soft, **layout)
    every = answers(solver, free)
    picks = [int(np.argmax(every[:, -1])), *np.unique(every[:, -3], return_index=True)[1]]
    assert len(picks) > 2 and simulated(solver, free[:, picks]) == every[picks].tolist()


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize(("cap", "status"), [(OPEN, Status.INFEASIBLE), (40 * ONE, Status.SOFTENED)])
def test_limits_that_just_meet_are_met(way, cap, status):
    solver, _ = problem(0)
    twice = solver.matrix[[0, 0, *range(2, ROWS + 2)]]
    solver = replace(solver, matrix=twice, cap=np.where(np.arange(ROWS) == 1, cap, OPEN))
    free = np.zeros((ROWS, 2), dtype=np.int64)
    free[0], free[1] = way * 2 * ONE, [-way * 100, -way * 2000]
    met, conflicting = every = answers(solver, free)
    assert (met[-3], conflicting[-3]) == (Status.OPTIMAL, status)
    assert simulated(solver, free) == every.tolist()
