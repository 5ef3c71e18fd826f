"""The GPAD, FAMA and ADMM state machine.

Its model is ``gpcforge.solvers.first_order.engine.FirstOrderEngine``.

The next iteration starts while the stopping test is still being gathered, and is dropped if it passes.
"""

from amaranth.hdl import Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed

from gpcforge.solvers.first_order.engine import DECISION_DELAY, FirstOrderEngine
from gpcforge.status import Status
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import delayed
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.matrix.product import ProductUnit
from gpcforge_hw.solvers.first_order.row import RowControl, RowUnit


class EngineUnit(Elaboratable):
    """
    Members
    -------
    idle : the engine may take its multipliers.
    start, sample : ``sample`` is read in the cycle of ``start``.
    offsets : the predictor's, steady from ``start`` on.
    infeasible : no move is feasible; steady from two cycles after ``start``.
    forget : the next start is cold.
    moves : the unclipped moves, in the cycle before ``done``.
    done, status, iterations : the decision to stop.
    """

    def __init__(self, plan: FirstOrderEngine, bank: MultiplierBank, constants: Constants) -> None:
        self._plan, self._constants = plan, constants
        self._front = front = ProductUnit(plan.front, bank, constants)
        self._stages = [ProductUnit(stage, bank, constants) for stage in plan.stages]
        self.idle, self.start, self.sample, self.offsets = front.armed, front.start, front.operand, front.base
        self.infeasible = Signal()
        self.forget = Signal()
        self._warm = Signal(name="warm")
        self.moves = [Signal(signed(width), name=f"move{j + 1}") for j, width in enumerate(plan.move_widths)]
        self.done = Signal()
        self.status = Signal(3)
        self.iterations = Signal(range(max(plan.most_iterations, 1) + 1))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, count = self._plan, len(self._plan.rows)
        m.submodules.front = front = self._front
        last = [front, *self._stages][-1]
        # The unconstrained values pass through the iteration's accumulators, which costs a cycle but
        # spares every iteration a multiplexer on its longest path.
        first = delayed(m, "first", front.done, reset=True)
        update = Signal()
        m.d.sync += update.eq(front.done | (last.finishing if self._stages else 0))
        m.d.comb += [move.eq(value) for move, value in zip(self.moves, last.result[count:], strict=True)]

        tightenings = plan.rows.tightenings.tolist()[::-1]
        strict = delayed(
            m, "strict", Cat(self.iterations >= self._count("tightening", when - 1) for when in tightenings)
        )
        control = RowControl(
            delayed(m, "resting", self.idle), update, first, self._warm, self._momentum(m, update), strict
        )
        rows = [
            RowUnit(plan.rows, i, control, self._constants, value=last.result[i], free=front.result[i])
            for i in range(count)
        ]
        for i, row in enumerate(rows):
            m.submodules[f"row{i}"] = row
        start, operands = (
            delayed(m, "iterate", update, plan.rows.delay, reset=True),
            [row.operand for row in rows],
        )
        stopped = delayed(m, "stopped", self.done, reset=True)  # in time still: no product ends that soon
        for name, stage in zip(["contract", "iteration"][-len(self._stages) :], self._stages, strict=False):
            m.submodules[name] = stage
            m.d.comb += [stage.start.eq(start), stage.armed.eq(start), stage.clear.eq(stopped)]
            m.d.comb += [port.eq(operand) for port, operand in zip(stage.operand, operands, strict=True)]
            start, operands = stage.done, stage.result
        if self._stages:
            m.d.comb += last.preload.eq(front.done)
            bases = [row.base for row in rows] + front.result[count:]
            m.d.comb += [port.eq(base) for port, base in zip(last.base, bases, strict=True)]

        self._decide(m, rows, update, first)
        return m

    def _count(self, name: str, iterations: int) -> Value:
        return self._constants.number(name, iterations, len(self.iterations) + 1)

    def _momentum(self, m: Module, update: Value) -> Value:
        """The momentum for the next operand."""
        rows = self._plan.rows
        if not rows.momentum_bits:
            return Const(0, 0)
        # Registered again: an iteration takes three cycles or more, so there is time.
        index = Signal(range(max(len(rows.momentum), 2)), name="momentum_index")
        advance = update & (index != len(rows.momentum) - 1)
        next_index = Mux(self.start, 0, index + advance)
        m.d.sync += index.eq(next_index)
        entry = self._constants.table(
            m, "momentum_table", rows.momentum_bits, rows.momentum.tolist(), next_index
        )
        return delayed(m, "momentum", entry)

    def _decide(self, m: Module, rows: list[RowUnit], update: Value, first: Value) -> None:
        plan = self._plan
        deciding = delayed(m, "deciding", update, reset=True)
        longest = plan.front.schedule.delay + DECISION_DELAY + plan.most_iterations * plan.period
        elapsed = Signal(range(longest + 2), reset_less=True)  # the cycles, were the next one the last
        m.d.sync += elapsed.eq(Mux(self.idle, 3, elapsed + 1))
        cycle_cap = self._constants.number("cycle_cap", plan.cycle_cap, len(elapsed) + 1)
        with m.If(update):
            m.d.sync += self.iterations.eq(Mux(first, 0, self.iterations + 1))
        last_iteration = Mux(
            first, plan.iteration_cap == 0, self.iterations == self._count("last", plan.iteration_cap - 1)
        )
        exhausted = delayed(m, "exhausted", last_iteration | (elapsed >= cycle_cap))

        strictly = Cat(row.settled for row in rows).all() & ~(self._warm & delayed(m, "untried", first))
        settled = strictly | (Cat(row.settled_early for row in rows).all() & ~self._warm)
        in_range = Cat(row.in_range for row in rows).all()
        conflict = Cat(row.gives_way for row, hard in zip(rows, plan.rows.hard, strict=True) if hard).any()
        m.d.comb += self.done.eq(deciding & (settled | ~in_range | conflict | self.infeasible | exhausted))
        with m.If(~in_range & ~self.infeasible):
            m.d.comb += self.status.eq(Status.RANGE)
        with m.Elif(conflict | self.infeasible):
            m.d.comb += self.status.eq(Status.INFEASIBLE)
        with m.Elif(~settled):
            m.d.comb += self.status.eq(Status.CAPPED)
        with m.Elif(Cat(row.gives_way for row in rows).any()):
            m.d.comb += self.status.eq(Status.SOFTENED)

        if plan.rows.warm_start:
            useful = Cat(row.active for row in rows).any() & Cat(row.corrected for row in rows).any()
            with m.If(self.forget):
                m.d.sync += self._warm.eq(0)
            with m.Elif(self.done):
                m.d.sync += self._warm.eq(useful & (self.status <= Status.CAPPED))
