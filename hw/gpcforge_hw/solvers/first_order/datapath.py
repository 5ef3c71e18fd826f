"""The datapath under GPCGPAD, GPCFAMA and GPCADMM.

Its model is ``gpcforge.solvers.first_order.engine.FirstOrderEngine``.
"""

from collections.abc import Callable

from amaranth.hdl import Cat, Elaboratable, Module, Mux, Signal, Value

from gpcforge.solvers.first_order.engine import DECISION_DELAY, FirstOrderEngine
from gpcforge.status import Status
from gpcforge_hw.logic import delayed
from gpcforge_hw.matrix.product import ProductUnit
from gpcforge_hw.solvers.first_order.row import IterationStrobes, RowControl, RowUnit
from gpcforge_hw.solvers.unit import EngineUnit


class FirstOrderDatapath(Elaboratable):
    """Joins a ``row`` unit for each constraint row, the iteration's product and the stopping test in a loop.

    It obeys the ``strobes`` of a solver's state machine, and drives the outputs of that solver's ``unit``.
    The next product starts before the stopping test is in, and is dropped if the test passes.

    ``F`` is the delay of the front product, and ``P`` that of the iteration's, three cycles or more.
    ``D`` is ``Rows.delay``: 1 if the momentum has more than three bits, else 0.

    =============  =============  ==================  ====================================================
    cycle          state          strobe              what happens
    =============  =============  ==================  ====================================================
    0              IDLE           start               the front product takes the sample
    F              UNCONSTRAINED  front.done          its results pass to the iteration's accumulators
    U = F + 1      PROJECT        update, first       the rows project their values; the moves are read
    U + D                         iterate             the iteration's product takes the rows' operands
    U + 1          DECIDE         deciding            ``done``, if the test passes or a cap is reached
    U + D + P - 1  (the product)  finishing           the state machine leaves for PROJECT
    U + D + P      PROJECT        update              the next iteration's ``U``
    =============  =============  ==================  ====================================================

    The move is valid a cycle after ``done``, so ``n`` iterations take ``F + 3 + n (D + P)`` cycles.
    A folded product is quicker while its operands are small, so ``F`` and ``P`` may vary.

    Members
    -------
    finishing : Out(1). The rows have new values in the next cycle.
    """

    def __init__(
        self, unit: EngineUnit[FirstOrderEngine], strobes: IterationStrobes, row: Callable[..., RowUnit]
    ) -> None:
        self._unit, self._plan, self._strobes, self._row = unit, unit.plan, strobes, row
        self._warm = Signal(name="warm")
        self.finishing = Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        unit, plan, count = self._unit, self._plan, len(self._plan.rows)
        stages = [ProductUnit(stage, unit.bank, unit.constants) for stage in plan.stages]
        last = [unit.front, *stages][-1]
        m.d.comb += [move.eq(value) for move, value in zip(unit.moves, last.result[count:], strict=True)]

        tightenings = plan.rows.tightenings.tolist()[::-1]
        strict = Cat(unit.iterations >= self._count("tightening", when - 1) for when in tightenings)
        control = RowControl(
            self._strobes, delayed(m, "resting", unit.idle), self._warm, delayed(m, "strict", strict)
        )
        rows = [
            self._row(plan.rows, i, control, unit.constants, value=last.result[i], free=unit.front.result[i])
            for i in range(count)
        ]
        for i, row in enumerate(rows):
            m.submodules[f"row{i}"] = row
        if stages:
            self._multiply(m, rows, stages)
        self._decide(m, rows)
        return m

    def _multiply(self, m: Module, rows: list[RowUnit], stages: list[ProductUnit]) -> None:
        """The iteration's product, whole or as two thin factors."""
        front, last = self._unit.front, stages[-1]
        start, operands = self._strobes.iterate, [row.operand for row in rows]
        stopped = delayed(m, "stopped", self._unit.done, reset=True)  # in time: no product ends that soon
        for name, stage in zip(["contract", "iteration"][-len(stages) :], stages, strict=True):
            m.submodules[name] = stage
            m.d.comb += [stage.start.eq(start), stage.armed.eq(start), stage.clear.eq(stopped)]
            m.d.comb += [port.eq(operand) for port, operand in zip(stage.operand, operands, strict=True)]
            start, operands = stage.done, stage.result
        # The unconstrained values pass through the iteration's accumulators, which costs a cycle but
        # spares every iteration a multiplexer on its longest path.
        m.d.comb += [last.preload.eq(front.done), self.finishing.eq(last.finishing)]
        bases = [row.base for row in rows] + front.result[len(rows) :]
        m.d.comb += [port.eq(base) for port, base in zip(last.base, bases, strict=True)]

    def _count(self, name: str, iterations: int) -> Value:
        return self._unit.constants.number(name, iterations, len(self._unit.iterations) + 1)

    def _decide(self, m: Module, rows: list[RowUnit]) -> None:
        unit, plan = self._unit, self._plan
        update, first, deciding = self._strobes.update, self._strobes.first, self._strobes.deciding
        longest = plan.front.schedule.delay + DECISION_DELAY + plan.most_iterations * plan.period
        elapsed = Signal(range(longest + 2), reset_less=True)  # the cycles, were the next one the last
        m.d.sync += elapsed.eq(Mux(unit.idle, 3, elapsed + 1))
        cycle_cap = unit.constants.number("cycle_cap", plan.cycle_cap, len(elapsed) + 1)
        with m.If(update):
            m.d.sync += unit.iterations.eq(Mux(first, 0, unit.iterations + 1))
        last_iteration = Mux(
            first, plan.iteration_cap == 0, unit.iterations == self._count("last", plan.iteration_cap - 1)
        )
        exhausted = delayed(m, "exhausted", last_iteration | (elapsed >= cycle_cap))

        strictly = Cat(row.settled for row in rows).all() & ~(self._warm & delayed(m, "untried", first))
        settled = strictly | (Cat(row.settled_early for row in rows).all() & ~self._warm)
        in_range = Cat(row.in_range for row in rows).all()
        conflict = Cat(row.gives_way for row, hard in zip(rows, plan.rows.hard, strict=True) if hard).any()
        m.d.comb += unit.done.eq(deciding & (settled | ~in_range | conflict | unit.infeasible | exhausted))
        with m.If(~in_range & ~unit.infeasible):
            m.d.comb += unit.status.eq(Status.RANGE)
        with m.Elif(conflict | unit.infeasible):
            m.d.comb += unit.status.eq(Status.INFEASIBLE)
        with m.Elif(~settled):
            m.d.comb += unit.status.eq(Status.CAPPED)
        with m.Elif(Cat(row.gives_way for row in rows).any()):
            m.d.comb += unit.status.eq(Status.SOFTENED)

        if plan.rows.warm_start:
            useful = Cat(row.active for row in rows).any() & Cat(row.corrected for row in rows).any()
            with m.If(unit.forget):
                m.d.sync += self._warm.eq(0)
            with m.Elif(unit.done):
                m.d.sync += self._warm.eq(useful & (unit.status <= Status.CAPPED))
