"""What every solver of an engine's rows answers with, and how the engine makes its own answer of that."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Elaboratable, Module, Mux, Signal, Value, signed

from gpcforge.solvers.active_set.engine import RowSolver
from gpcforge.status import Status
from gpcforge_hw.logic import add, delayed
from gpcforge_hw.solvers.unit import EnginePorts


class AnsweringUnit(Elaboratable):
    """Answers with the change of each move.

    Members
    -------
    halt : answer at the first decision, with no change; steady from the cycle after the last value.
    late : give up at the next decision.
    changes : what to add to the unconstrained moves, in the cycle before ``done``.
    done, status : the answer.
    iterations : steady from ``done`` until the next values.
    """

    def __init__(self, plan: RowSolver) -> None:
        self.halt = Signal()
        self.late = Signal()
        self.changes = [
            Signal(signed(width), name=f"change{j + 1}") for j, width in enumerate(plan.change_widths)
        ]
        self.done = Signal()
        self.status = Signal(3)
        self.iterations = Signal(range(plan.most_iterations + 1))


class RowSolverUnit(AnsweringUnit):
    """Takes all the rows' unconstrained values at once.

    Members
    -------
    start, constraint_values : the values, steady from ``start`` until ``done``.
    """

    def __init__(self, plan: RowSolver) -> None:
        super().__init__(plan)
        self.start = Signal()
        self.constraint_values = [Signal(signed(plan.width), name=f"constraint{i}") for i in range(len(plan))]


def conclude(
    m: Module,
    engine: EnginePorts[Any],
    solver: AnsweringUnit,
    free_moves: Sequence[Value],
    hard_broken: Value,
    beyond: Value,
    gives_way: Value,
) -> None:
    """Keeps the deadline, and drives the engine's outputs as ``DirectEngine.model`` does.

    ``hard_broken`` and ``gives_way`` are of the watched rows. ``beyond`` says that a value outgrew its word.
    """
    plan, conflict = engine.plan, delayed(m, "infeasible", engine.infeasible) | hard_broken
    longest = plan.front_cycles + plan.solver.longest if engine.constants.loadable else plan.latency_bound
    elapsed = Signal(range(longest + 2), reset_less=True)
    last = engine.constants.number("cycle_cap", min(plan.cycle_cap, 1 << len(elapsed)) - 1, len(elapsed) + 1)
    m.d.sync += elapsed.eq(Mux(engine.idle, 1, elapsed + 1))
    m.d.comb += [
        solver.halt.eq(conflict | beyond),
        solver.late.eq(delayed(m, "late", elapsed >= last)),
        engine.done.eq(solver.done),
        engine.iterations.eq(solver.iterations),
    ]
    for move, free, change in zip(engine.moves, free_moves, solver.changes, strict=True):
        m.d.comb += move.eq(add(free, change))
    with m.If(conflict):
        m.d.comb += engine.status.eq(Status.INFEASIBLE)
    with m.Elif(beyond):
        m.d.comb += engine.status.eq(Status.RANGE)
    with m.Else():
        m.d.comb += engine.status.eq(Mux(solver.status == Status.OPTIMAL, gives_way, solver.status))
