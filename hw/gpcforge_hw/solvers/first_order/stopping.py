"""The decision to stop. Its model is ``gpcforge.solvers.first_order.engine.FirstOrderEngine``."""

from dataclasses import dataclass

from amaranth.hdl import Cat, Module, Mux, Signal, Value

from gpcforge.solvers.first_order.engine import FirstOrderEngine
from gpcforge.status import Status
from gpcforge_hw.logic import delayed
from gpcforge_hw.solvers.first_order.row import IterationStrobes
from gpcforge_hw.solvers.unit import EngineUnit


@dataclass(frozen=True)
class Verdict:
    """What all rows say at ``deciding``. Members are named as in ``RowUnit``; a conflict is a hard row's."""

    settled: Value
    settled_early: Value
    in_range: Value
    gives_way: Value
    conflict: Value


def strictness(m: Module, unit: EngineUnit[FirstOrderEngine]) -> Value:
    """``RowControl.strict``."""
    tightenings = unit.plan.rows.tightenings.tolist()[::-1]
    return delayed(
        m, "strict", Cat(unit.iterations >= _count(unit, "tightening", it - 1) for it in tightenings)
    )


def decide(
    m: Module, unit: EngineUnit[FirstOrderEngine], strobes: IterationStrobes, verdict: Verdict, warm: Value
) -> None:
    """Drives the unit's ``done``, ``status`` and ``iterations``."""
    plan, first = unit.plan, strobes.first
    longest = plan.front.schedule.delay + plan.decision_delay + plan.most_iterations * plan.period
    elapsed = Signal(range(longest + 2), reset_less=True)  # the cycles, were the next one the last
    m.d.sync += elapsed.eq(Mux(unit.idle, 3, elapsed + 1))
    cycle_cap = unit.constants.number("cycle_cap", plan.cycle_cap, len(elapsed) + 1)
    with m.If(strobes.update):
        m.d.sync += unit.iterations.eq(Mux(first, 0, unit.iterations + 1))
    last_iteration = Mux(
        first, plan.iteration_cap == 0, unit.iterations == _count(unit, "last", plan.iteration_cap - 1)
    )
    exhausted = delayed(m, "exhausted", last_iteration | (elapsed >= cycle_cap))

    settled = (verdict.settled & ~(warm & delayed(m, "untried", first))) | (verdict.settled_early & ~warm)
    infeasible = verdict.conflict | unit.infeasible
    m.d.comb += unit.done.eq(strobes.deciding & (settled | ~verdict.in_range | infeasible | exhausted))
    with m.If(~verdict.in_range & ~unit.infeasible):
        m.d.comb += unit.status.eq(Status.RANGE)
    with m.Elif(infeasible):
        m.d.comb += unit.status.eq(Status.INFEASIBLE)
    with m.Elif(~settled):
        m.d.comb += unit.status.eq(Status.CAPPED)
    with m.Elif(verdict.gives_way):
        m.d.comb += unit.status.eq(Status.SOFTENED)


def _count(unit: EngineUnit[FirstOrderEngine], name: str, iterations: int) -> Value:
    return unit.constants.number(name, iterations, len(unit.iterations) + 1)
