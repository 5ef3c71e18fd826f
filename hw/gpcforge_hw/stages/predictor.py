"""The predictor: a small stored-program multiply-accumulator over the state.

Its model is ``gpcforge.fixed.predictor.Predictor``.
"""

from collections.abc import Sequence
from typing import Generic, TypeVar

from amaranth.hdl import Array, Cat, Elaboratable, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH, WORD, split_coefficient, width_for
from gpcforge.fixed.predictor import PIPELINE, Predictor, Task
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import add, delayed, fits, limbs, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.memories import BlockRam

Plan = TypeVar("Plan", bound=Predictor)


class PredictorPorts(Elaboratable, Generic[Plan]):
    """Updates the controller's state, then sums its part of the next sample's unconstrained values.

    Members
    -------
    start, task : begin a task; ``words``, which are ``[y, w, du, u]``, then stay steady until ``done``.
    done : the offsets are ready from the next cycle.
    saturated : a word of the state has just saturated.
    taps : copies of the last words of the state.
    """

    def __init__(
        self, plan: Plan, bank: MultiplierBank, constants: Constants, words: list[Value], taps: int = 0
    ) -> None:
        self._plan, self._bank, self._constants, self._words = plan, bank, constants, words
        self.start = Signal()
        self.task = Signal(range(len(Task)))
        self.done = Signal()
        self.saturated = Signal()
        self.taps = [Signal(signed(WORD), name=f"tap{i}") for i in range(taps)]
        self.offsets = [
            Signal(signed(width_for(b)), name=f"offset{i}") for i, b in enumerate(plan.offset_bounds)
        ]

    def _sequence(self, m: Module, starts: Sequence[int], pipeline: int) -> tuple[Signal, Signal]:
        """Runs a task's instructions, then the offsets'."""
        *tasks, offsets, end = starts
        counter = Signal(range(max(end, 2)))
        running = Signal()
        finishing = running & (counter == end - 1)
        with m.If(self.start):
            m.d.sync += [counter.eq(Array(tasks)[self.task]), running.eq(1)]
        with m.Elif(finishing):
            m.d.sync += running.eq(0)
        with m.Elif(running):
            m.d.sync += counter.eq(
                Mux(counter.matches(*(start - 1 for start in tasks[1:] if start)), offsets, counter + 1)
            )
        m.d.comb += self.done.eq(delayed(m, "drained", finishing, pipeline, reset=True))
        return counter, running


def saturated(exact: Value) -> tuple[Value, Value]:
    """A sum as a word of the state, and whether it lay beyond one."""
    overflow = ~fits(exact, WORD)
    return Mux(overflow, Mux(exact[-1], -(1 << (WORD - 1)), (1 << (WORD - 1)) - 1), exact), overflow


class PredictorUnit(PredictorPorts[Predictor]):
    """Takes a term a cycle from a block RAM, which holds two copies of the state.

    A task reads one copy and writes the other, and the offsets are summed from the new one.
    """

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan = self._plan
        counter, running = self._sequence(m, plan.program.starts, PIPELINE)
        fetched = self._fetch(m, counter)
        instruction = data.View(
            fetched.shape(), delayed(m, "instruction", fetched.as_value())
        )  # block RAM answers late
        valid = delayed(m, "valid", running, 2, reset=True)
        summing = delayed(m, "summing", counter >= plan.program.starts[-2], 2)

        copy = Signal()
        fresh = Signal(init=1)  # a reset cannot clear the RAM, so it reads as zero until rewritten
        with m.If(self.done):
            m.d.sync += [copy.eq(~copy), fresh.eq(0)]
        m.submodules.state = state = BlockRam(signed(WORD), 2 * plan.states)
        read, write = state.read, state.write
        m.d.comb += read.addr.eq(Cat(copy ^ summing, Mux(instruction.outside, 0, instruction.source)))
        outside = delayed(
            m, "outside", Value.cast(Array(self._words)[instruction.source[: len(self._words).bit_length()]])
        )
        stored = Mux(delayed(m, "blank", fresh & ~summing), 0, read.data)
        word = delayed(
            m,
            "word",
            wire(
                m,
                "chosen",
                Mux(delayed(m, "from_outside", instruction.outside), outside, stored),
                signed(WORD),
            ),
        )

        totals = self._accumulate(m, word, instruction, valid)
        storing = delayed(m, "storing", valid & instruction.last, PIPELINE - 2, reset=True)
        offsetting = delayed(m, "offsetting", summing, PIPELINE - 2)
        entry = Signal(range(plan.states + 1))
        group = Signal(range(len(self.offsets) + 1))
        result, overflow = saturated(totals[0].shift_right(plan.shift))
        m.d.comb += [
            write.addr.eq(Cat(~copy, entry)),
            write.data.eq(result),
            write.en.eq(storing & ~offsetting),
        ]
        m.d.sync += self.saturated.eq(write.en & overflow)
        for place, tap in enumerate(self.taps, plan.states - len(self.taps)):
            with m.If(write.en & (entry == place)):
                m.d.sync += tap.eq(write.data)
        with m.If(self.start):
            m.d.sync += [entry.eq(0), group.eq(0)]
        with m.Elif(write.en):
            m.d.sync += entry.eq(entry + 1)
        with m.Elif(storing):
            m.d.sync += group.eq(group + 1)
        for row, offset in enumerate(self.offsets):
            with m.If(storing & offsetting & (group == row // plan.lanes)):
                m.d.sync += offset.eq(totals[row % plan.lanes])
        return m

    def _fetch(self, m: Module, counter: Value) -> data.View:
        plan, program = self._plan, self._plan.program
        each_lane = data.ArrayLayout(signed(MULTIPLIER_WIDTH), plan.lanes)
        sources = range(max(plan.states, len(self._words)))
        layout = data.StructLayout(
            {"upper": each_lane, "lower": each_lane, "source": sources, "outside": 1, "last": 1}
        )
        upper, lower = split_coefficient(program.coefficients)
        outside = program.source >= plan.states
        columns = (upper, lower, program.source - plan.states * outside, outside, program.last)
        entries = [
            dict(zip(layout.members, row, strict=True))
            for row in zip(*(c.tolist() for c in columns), strict=True)
        ]
        return self._constants.table(m, "program", layout, entries, counter)

    def _accumulate(self, m: Module, word: Value, instruction: data.View, valid: Value) -> list[Signal]:
        """Each lane's sum, which is whole ``PIPELINE`` cycles after a row's last instruction is fetched."""
        plan, bank = self._plan, self._bank
        high, low = limbs(word, signed_low=False)
        active = delayed(m, "active", valid, 2, reset=True)
        adding = delayed(m, "adding", active, bank.delay, reset=True)
        closing = delayed(m, "closing", instruction.last, 2 + bank.delay)
        opening = Signal(init=1)
        with m.If(adding):
            m.d.sync += opening.eq(closing)
        totals = []
        for lane in range(plan.lanes):
            upper = delayed(m, f"upper{lane}", instruction.upper[lane], 2)
            lower = delayed(m, f"lower{lane}", instruction.lower[lane], 2)
            light = add(bank.multiply(low, upper, active=active), bank.multiply(high, lower, active=active))
            heavy = bank.multiply(high, upper, active=active).shift_left(LIMB)
            total = Signal(signed(plan.total_width), name=f"total{lane}", reset_less=True)
            with m.If(adding):
                m.d.sync += total.eq(add(Mux(opening, 0, total), heavy) + light)
            totals.append(total)
        return totals
