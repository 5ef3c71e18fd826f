"""Lanes of multipliers fed from a ROM. Its model is ``gpcforge.fixed.stream.Stream``."""

import numpy as np
from amaranth.hdl import Array, Const, Elaboratable, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH
from gpcforge.fixed.stream import SUM_DELAY, TERMS_PER_PART, Stream
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import add, delayed, limbs, tree_sum, wire
from gpcforge_hw.matrix.bank import MultiplierBank


class StreamUnit(Elaboratable):
    """Multiplies one page of a ROM of matrices by a vector, a slot of rows at a time.

    Members
    -------
    start, page : ``page`` is read in the cycle before ``start``.
    operand : steady from ``start`` until ``done``.
    nearing : a slot's totals come in two cycles.
    totals, showing : each lane's result before its shift. Slot ``s`` has them in the last cycle of
        ``showing[s]``.
    done : the last slot has them.
    """

    def __init__(self, plan: Stream, bank: MultiplierBank, constants: Constants) -> None:
        self._plan, self._bank, self._constants = plan, bank, constants
        pages, _, columns = plan.coefficients.shape
        self.start = Signal()
        self.page = Signal(range(max(pages, 2)))
        self.operand = [Signal(signed(plan.operand_width), name=f"operand{j}") for j in range(columns)]
        self.nearing = Signal()
        self.totals = [
            Signal(signed(plan.total_width), name=f"total{lane}", reset_less=True)
            for lane in range(plan.lanes)
        ]
        self.showing = Signal(plan.slots)
        self.done = Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, latency = self._plan, self._bank.delay
        age, column_pass = Signal(range(max(plan.steps, 2))), Signal(range(max(plan.passes, 2)))
        busy = Signal()
        active = wire(m, "active", self.start | busy)
        onward = wire(m, "onward", active & (age != plan.steps - 1))
        closing = wire(m, "closing", active & (column_pass == plan.passes - 1))
        m.d.sync += [
            busy.eq(onward),
            age.eq(Mux(onward, age + 1, 0)),
            column_pass.eq(Mux(onward & ~closing, column_pass + 1, 0)),
        ]
        m.d.comb += self.nearing.eq(delayed(m, "closed", closing, SUM_DELAY - 2, reset=True))
        finished = delayed(m, "finished", self.nearing, 2, reset=True)
        m.d.comb += self.done.eq(finished & self.showing[-1])
        with m.If(self.start):
            m.d.sync += self.showing.eq(1)
        with m.Elif(finished):
            m.d.sync += self.showing.eq(self.showing << 1)

        word = self._word(m, onward)
        padded = [*self.operand, *[Const(0, signed(1))] * (plan.passes * plan.span - len(self.operand))]
        operands = []
        for position in range(plan.span):
            taken = Array(padded[position :: plan.span])[column_pass] if plan.passes > 1 else padded[position]
            chosen = wire(
                m, f"chosen{position}", Value.cast(taken), signed(max(plan.operand_width, LIMB + 2))
            )
            operands.append(limbs(chosen, signed_low=False))

        opening = delayed(m, "opening", column_pass == 0, latency + 1)
        for lane, total in enumerate(self.totals):
            terms = [
                self._term(word[lane], position, *pair, active) for position, pair in enumerate(operands)
            ]
            parts = [
                delayed(m, f"part{lane}_{first}", _sum(terms[first : first + TERMS_PER_PART]))
                for first in range(0, plan.span, TERMS_PER_PART)
            ]
            base = (
                delayed(m, f"base{lane}", word[lane].base, latency + 1)
                if plan.base_width
                else Const(0, signed(1))
            )
            m.d.sync += total.eq(tree_sum([Mux(opening, base, total) if plan.passes > 1 else base, *parts]))
        return m

    def _term(
        self, entry: data.View, position: int, high: Value, low: Value, active: Value
    ) -> tuple[Value, Value]:
        """The products of unit weight, summed, and the one that weighs a limb more."""
        upper, multiply = entry.upper[position], self._bank.multiply
        lower = entry.lower[position].shift_left(self._plan.spare_bits)
        light = add(multiply(low, upper, active=active), multiply(high, lower, active=active))
        return light, multiply(high, upper, active=active)

    def _word(self, m: Module, onward: Value) -> data.View:
        """This cycle's coefficients. The ROM holds every page's first step, then every page's second."""
        plan, (pages, rows, _) = self._plan, self._plan.coefficients.shape
        members = {
            "upper": data.ArrayLayout(signed(MULTIPLIER_WIDTH), plan.span),
            "lower": data.ArrayLayout(signed(plan.length - MULTIPLIER_WIDTH), plan.span),
        }
        lane = data.StructLayout(members | ({"base": signed(plan.base_width)} if plan.base_width else {}))

        def laid_out(table: np.ndarray) -> np.ndarray:
            """``[word, lane, position]``."""
            room = plan.lanes * plan.slots - rows, plan.passes * plan.span - table.shape[2]
            table = np.pad(table, ((0, 0), (0, room[0]), (0, room[1])))
            table = table.reshape(pages, plan.lanes, plan.slots, plan.passes, plan.span)
            return table.transpose(2, 3, 0, 1, 4).reshape(-1, plan.lanes, plan.span)

        # Packed here, since a layout takes long over thousands of entries.
        fields = [(laid_out(plan.limbs[0]), MULTIPLIER_WIDTH)]
        fields += [(laid_out(plan.limbs[1] >> plan.spare_bits), plan.length - MULTIPLIER_WIDTH)]
        fields += [(laid_out(plan.bases[:, :, None])[:, :, :1], plan.base_width)]
        widths = [width for table, width in fields for _ in range(table.shape[2])] * plan.lanes
        numbers = np.concatenate([table for table, _ in fields], axis=2)
        entries = [packed(word.ravel().tolist(), widths) for word in numbers]

        following = Signal(range(max(len(entries), 2)), reset_less=True)
        address = wire(m, "address", Mux(onward, following, self.page) if plan.steps > 1 else self.page)
        m.d.sync += following.eq(address + pages)
        layout = data.ArrayLayout(lane, plan.lanes)
        return data.View(layout, self._constants.table(m, "words", layout.size, entries, address))


def packed(numbers: list[int], widths: list[int]) -> int:
    """The numbers side by side in two's complement, the first lowest."""
    word = 0
    for number, width in zip(reversed(numbers), reversed(widths), strict=True):
        word = word << width | number & ((1 << width) - 1)
    return word


def _sum(terms: list[tuple[Value, Value]]) -> Value:
    light, heavy = zip(*terms, strict=True)
    return add(tree_sum(light), tree_sum(heavy).shift_left(LIMB))
