"""The datapath under GPCGPAD, GPCFAMA and GPCADMM.

Its model is ``gpcforge.solvers.first_order.engine.FirstOrderEngine``.
"""

from collections.abc import Callable

from amaranth.hdl import Cat, Elaboratable, Module, Signal

from gpcforge.solvers.first_order.engine import FirstOrderEngine
from gpcforge.solvers.first_order.lanes import LanesEngine
from gpcforge.status import Status
from gpcforge_hw.logic import delayed, tree_sum
from gpcforge_hw.matrix.product import ProductUnit
from gpcforge_hw.solvers.first_order.lanes import LanesDatapath
from gpcforge_hw.solvers.first_order.limits import OwnLimits
from gpcforge_hw.solvers.first_order.row import IterationStrobes, RowControl, RowUnit
from gpcforge_hw.solvers.first_order.stopping import Verdict, decide, strictness
from gpcforge_hw.solvers.unit import EngineUnit

_VOTES_PER_PART = 4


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
    unconstrained, finishing : Out(1). The rows have their first values, or new ones, in the next cycle.
    overshoots : Out(1). At ``U + 2``: most of the rows that voted want the momentum restarted.
    """

    def __init__(
        self, unit: EngineUnit[FirstOrderEngine], strobes: IterationStrobes, row: Callable[..., RowUnit]
    ) -> None:
        self._unit, self._plan, self._strobes, self._row = unit, unit.plan, strobes, row
        self._warm = Signal(name="warm")
        self.unconstrained, self.finishing = unit.front.done, Signal()
        self.overshoots = Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        unit, plan, count = self._unit, self._plan, len(self._plan.rows)
        stages = [ProductUnit(stage, unit.bank, unit.constants) for stage in plan.stages]
        last = [unit.front, *stages][-1]
        m.d.comb += [move.eq(value) for move, value in zip(unit.moves, last.result[count:], strict=True)]

        control = RowControl(self._strobes, delayed(m, "resting", unit.idle), self._warm, strictness(m, unit))
        rows = [
            self._row(
                plan.rows,
                OwnLimits(plan.rows, i, len(value), unit.constants),
                control,
                value=value,
                free=free,
            )
            for i, (value, free) in enumerate(zip(last.result[:count], unit.front.result, strict=False))
        ]
        for i, row in enumerate(rows):
            m.submodules[f"row{i}"] = row
        if stages:
            self._multiply(m, rows, stages)
        self._decide(m, rows)
        if plan.rows.restarts:
            self._count_votes(m, [row.vote for row in rows])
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

    def _count_votes(self, m: Module, votes: list[Signal]) -> None:
        parts = [
            delayed(m, f"votes{first}", tree_sum(votes[first : first + _VOTES_PER_PART]))
            for first in range(0, len(votes), _VOTES_PER_PART)
        ]
        m.d.comb += self.overshoots.eq(delayed(m, "voted", self._strobes.deciding) & tree_sum(parts)[-1])

    def _decide(self, m: Module, rows: list[RowUnit]) -> None:
        unit, plan = self._unit, self._plan
        verdict = Verdict(
            settled=Cat(row.settled for row in rows).all(),
            settled_early=Cat(row.settled_early for row in rows).all(),
            in_range=Cat(row.in_range for row in rows).all(),
            gives_way=Cat(row.gives_way for row in rows).any(),
            conflict=Cat(row.gives_way for row, hard in zip(rows, plan.rows.hard, strict=True) if hard).any(),
        )
        decide(m, unit, self._strobes, verdict, self._warm)
        if plan.rows.warm_start:
            useful = Cat(row.active for row in rows).any() & Cat(row.corrected for row in rows).any()
            with m.If(unit.forget):
                m.d.sync += self._warm.eq(0)
            with m.Elif(unit.done):
                m.d.sync += self._warm.eq(useful & (unit.status <= Status.CAPPED))


def first_order_datapath(
    unit: EngineUnit[FirstOrderEngine], strobes: IterationStrobes, row: Callable[..., RowUnit]
) -> FirstOrderDatapath | LanesDatapath:
    return (LanesDatapath if isinstance(unit.plan, LanesEngine) else FirstOrderDatapath)(unit, strobes, row)
