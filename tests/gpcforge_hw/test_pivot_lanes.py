"""The pivoting engine alone against its model, on paths that a whole core seldom takes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from amaranth.hdl import Module
from amaranth.sim import Simulator

from gpcforge.fixed.answer import NEVER
from gpcforge.fixed.limbs import OPEN
from gpcforge.solvers.active_set.pivots import model
from gpcforge.solvers.active_set.pivots.inverse_root import ONE_BITS, InverseRoot
from gpcforge.status import Status
from gpcforge_hw.constants import Constants
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.active_set.pivots.unit import PivotUnit

ROWS, RANK, ONE = 9, 3, 2**20


@cache
def problem(soft):
    """Rows on a curve, so that each is nearly its neighbours' and many are dropped again."""
    rng = np.random.default_rng(1)
    rows = np.vander(np.linspace(-1, 1, ROWS), RANK) + 0.05 * rng.normal(size=(ROWS, RANK))
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    solver = model.Pivots(
        matrix=np.rint(np.vstack([rows, rows[:1]]) @ rows.T * 2.0**ONE_BITS).astype(np.int64),
        rank=RANK,
        low=np.full(ROWS, -ONE),
        high=np.where(np.arange(ROWS) == 4, OPEN, ONE),
        cap=np.where(np.arange(ROWS) < soft, 40 * ONE, OPEN),
        watched=np.zeros((0, 2), dtype=np.int64),
        hard=np.zeros(0, dtype=bool),
        margins=np.full(ROWS, 16),
        margin_bits=2,
        move_shifts=np.array([3]),
        root=InverseRoot(6, 8),
        rule="first-violated",
        previous=np.maximum(np.arange(ROWS) - 1, 0),
        width=32,
        guard=0,
        lanes=ROWS + 1,
        lane_multipliers=4,
        dead_end=int(Status.INFEASIBLE),
        iteration_cap=63,
    )
    free = rows @ rng.normal(0, 8 * ONE, (RANK, 600)) + rng.normal(0, ONE, (ROWS, 600))
    return solver, np.rint(free).astype(np.int64)


def varied(solver, extra_moves=0, **changes):
    matrix = np.vstack([solver.matrix, solver.matrix[:extra_moves]])
    return replace(solver, matrix=matrix, move_shifts=np.full(1 + extra_moves, 3), **changes)


def answers(solver, free):
    count = free.shape[1]
    return solver.model(free, np.zeros(count, dtype=bool), np.zeros(count, dtype=np.int64), NEVER)


def simulated(solver, free):
    m, bank, found = Module(), MultiplierBank(size=solver.multipliers), []
    constants = Constants(loadable=False)
    m.submodules.unit = unit = PivotUnit(solver, bank, constants)
    m.submodules += [bank, constants]

    async def bench(context):
        for values in free.T.tolist():
            for port, value in zip(unit.constraint_values, values, strict=True):
                context.set(port, value)
            context.set(unit.start, 1)
            cycles = 1
            while not context.get(unit.done) and cycles <= solver.longest:
                move = context.get(unit.changes[0])
                await context.tick()
                context.set(unit.start, 0)
                cycles += 1
            status = context.get(unit.status)
            await context.tick().repeat(2)
            found.append([move, status, context.get(unit.iterations), cycles])

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return found


@pytest.mark.parametrize(
    ("soft", "changes"),
    [
        (ROWS, {}),
        (ROWS, {"lanes": 5, "guard": 6, "width": 38, "rule": "successor-first"}),
        (3, {"lanes": 4, "lane_multipliers": 3, "rule": "most-violated"}),
        # These sum their pivots. With four passes a step waits for that, and with seven it does not.
        (3, {"lanes": 3, "lane_multipliers": 3, "rule": "most-violated"}),
        (ROWS, {"lanes": 2, "guard": 6, "width": 38, "extra_moves": 3}),
    ],
)
def test_long_paths_and_every_ending_equal_the_model(soft, changes):
    solver, free = problem(soft)
    solver = varied(solver, **changes)
    every = answers(solver, free)
    picks = [int(np.argmax(every.cycles)), *np.unique(every.status, return_index=True)[1]]
    wanted = np.vstack([every.moves[0], every.status, every.iterations, every.cycles]).T[picks]
    assert len(picks) > 2 and simulated(solver, free[:, picks]) == wanted.tolist()


def test_lines_in_block_ram_equal_the_model():
    solver, free = problem(ROWS)
    solver = varied(solver, lanes=1, extra_moves=6)
    every = answers(solver, free)
    picks = np.flatnonzero(every.iterations == 3)[:2]
    wanted = np.vstack([every.moves[0], every.status, every.iterations, every.cycles]).T[picks]
    assert solver.stores_rings and len(picks) == 2 and simulated(solver, free[:, picks]) == wanted.tolist()


def test_a_rebuilt_history_reaches_the_same_optimum(monkeypatch):
    solver, free = problem(ROWS)
    rebuilt = answers(solver, free)
    monkeypatch.setattr(model, "is_crowded", lambda top, active: top < 0)
    kept = answers(solver, free)
    changed = rebuilt.cycles != kept.cycles
    assert changed[np.argmax(rebuilt.cycles)]  # so the hardware's test above has a rebuild in it
    assert (
        np.array_equal(rebuilt.status, kept.status) and np.abs(rebuilt.moves - kept.moves).max() < ONE / 1000
    )
