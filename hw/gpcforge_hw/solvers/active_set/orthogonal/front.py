"""The orthogonal engine's front: each lane's unconstrained values, a line after another."""

import numpy as np
from amaranth.hdl import Array, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH, width_for
from gpcforge.solvers.active_set.orthogonal.engine import OrthogonalEngine
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import add, delayed, limbs, tree_sum, wire
from gpcforge_hw.matrix.bank import MultiplierBank


class FrontUnit(wiring.Component):
    """Sums a row's offset and its products with the sample, for a row of every lane at once.

    Members
    -------
    idle, start, sample : In, as the engine's.
    offsets : In. The engine's, without the bits that the front leaves out.
    nearing, turn : Out. The ``totals`` of that turn come in the next cycle. Watched rows come first.
    totals : Out. Each lane's sum, without those bits too.
    """

    def __init__(self, plan: OrthogonalEngine, bank: MultiplierBank, constants: Constants) -> None:
        self._plan, self._bank, self._constants = plan, bank, constants
        front, self._turns = plan.front, plan.front.schedule.slots // plan.slots_a_row
        offset = signed(max(width_for(front.base_bounds.max()) - plan.offset_cut, 1))
        total = signed(max((front.shifts + front.widths).tolist()) - plan.offset_cut)
        super().__init__(
            {
                "idle": In(1),
                "start": In(1),
                "sample": In(signed(front.operand_width)).array(len(plan.columns)),
            }
            | {"offsets": In(offset).array(len(front.shifts))}
            | {"nearing": Out(1), "turn": Out(range(max(self._turns, 2)))}
            | {"totals": Out(total).array(plan.solver.lanes)}
        )

    def place(self, row: int) -> tuple[int, int]:
        """The turn and the lane of a row of the front."""
        plan, count = self._plan, len(self._plan.solver)
        if count <= row < count + len(plan.watched):
            return divmod(row - count, plan.solver.lanes)
        turn, lane = divmod(row - len(plan.watched) * (row >= count), plan.solver.lanes)
        return plan.watched_turns + turn, lane

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, schedule, span = self._plan, self._plan.front.schedule, self._plan.front_span
        age, chunk, turn = (
            Signal(range(max(count, 2)), name=name)
            for name, count in (("age", schedule.slots), ("chunk", plan.slots_a_row), ("issued", self._turns))
        )
        busy = Signal()
        issuing = wire(m, "issuing", self.start | busy)
        onward = wire(m, "onward", issuing & (age != schedule.slots - 1))
        closing = wire(m, "closing", issuing & (chunk == plan.slots_a_row - 1))
        m.d.sync += [
            busy.eq(onward),
            age.eq(Mux(onward, age + 1, 0)),
            chunk.eq(Mux(onward & ~closing, chunk + 1, 0)),
            turn.eq(Mux(onward, turn + closing, 0)),
        ]
        summing = self._bank.delay + schedule.sum_delay - 1
        m.d.comb += [
            self.nearing.eq(delayed(m, "nearing", closing, summing, reset=True)),
            self.turn.eq(delayed(m, "summed_turn", turn, summing)),
        ]
        opening = delayed(m, "opening", chunk == 0, summing)
        operands, active, coefficients = (
            self._operands(m, chunk),
            wire(m, "active", busy | self.idle),
            self._slot(m, age, onward),
        )

        rows = {self.place(row): offset for row, offset in enumerate(self.offsets)}
        for lane, port in enumerate(self.totals):
            light, heavy = list[Value](), list[Value]()
            for position, (high, low) in enumerate(operands):
                upper, lower = (coefficients[2 * (lane * span + position) + limb] for limb in (0, 1))
                for terms, (held, fresh), coefficient in (
                    (light, low, upper),
                    (light, high, lower),
                    (heavy, high, upper),
                ):
                    terms.append(
                        self._bank.multiply(held, coefficient, active=active, late=(self.idle, fresh))
                    )
            if schedule.sum_delay > 1:
                light, heavy = (
                    self._parts(m, f"{name}{lane}", it) for name, it in (("light", light), ("heavy", heavy))
                )
            offsets = Array(rows.get((at, lane), Const(0, signed(1))) for at in range(max(self._turns, 2)))
            offset = wire(m, f"offset{lane}", Value.cast(offsets[self.turn]), self.offsets[0].shape())
            total = Signal(signed(len(port) + plan.offset_cut), name=f"total{lane}", reset_less=True)
            base = offset.shift_left(plan.offset_cut)
            base = Mux(opening, base, total) if plan.slots_a_row > 1 else base
            m.d.sync += total.eq(add(tree_sum(light), add(tree_sum(heavy).shift_left(LIMB), base)))
            m.d.comb += port.eq(total.shift_right(plan.offset_cut))
        return m

    def _operands(self, m: Module, chunk: Value) -> list[list[tuple[Value, Value]]]:
        """For each position, its high limb and its low one: as held, and as they come with ``start``."""
        span, held = (
            self._plan.front_span,
            [Signal.like(word, name="held", reset_less=True) for word in self.sample],
        )
        with m.If(self.idle):
            m.d.sync += [register.eq(word) for register, word in zip(held, self.sample, strict=True)]
        padded, operands = [*held, *[Const(0, signed(1))] * (span * self._plan.slots_a_row - len(held))], []
        for position in range(span):
            word = (
                Value.cast(Array(padded[position::span])[chunk])
                if self._plan.slots_a_row > 1
                else held[position]
            )
            word = wire(m, f"word{position}", word, held[0].shape())
            pairs = zip(*(limbs(it, signed_low=False) for it in (word, self.sample[position])), strict=True)
            operands.append(list(pairs))
        return operands

    def _slot(self, m: Module, age: Value, onward: Value) -> data.View:
        """This cycle's coefficients: an upper and a lower limb for each lane and position."""
        plan, lanes, span = self._plan, self._plan.solver.lanes, self._plan.front_span
        table = np.zeros((self._turns, lanes, plan.slots_a_row * span, 2), dtype=np.int64)
        for row, pairs in enumerate(np.stack(plan.front.limbs, axis=2)[:, plan.columns]):
            table[self.place(row)][: len(pairs)] = pairs
        slots = (
            table.reshape(self._turns, lanes, plan.slots_a_row, 2 * span)
            .swapaxes(1, 2)
            .reshape(-1, lanes * 2 * span)
        )
        layout = data.ArrayLayout(signed(MULTIPLIER_WIDTH), slots.shape[1])
        entries = slots.tolist() + [[]] * (len(slots) == 1)
        return self._constants.sequence(
            m, "slots", layout, entries, age, onward, plan.front.schedule.deepest_logic
        )

    def _parts(self, m: Module, name: str, products: list[Value]) -> list[Value]:
        groups = -(-len(products) // self._plan.front.schedule.tree)
        return [delayed(m, f"{name}_{group}", tree_sum(products[group::groups])) for group in range(groups)]
