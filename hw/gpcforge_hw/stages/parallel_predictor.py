"""The predictor for short sample times.

Its model is ``gpcforge.fixed.parallel_predictor.ParallelPredictor``.
"""

import numpy as np
from amaranth.hdl import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH, WORD, split_coefficient
from gpcforge.fixed.parallel_predictor import PIPELINE, ParallelPredictor
from gpcforge_hw.logic import add, delayed, limbs, tree_sum, wire
from gpcforge_hw.stages.predictor import PredictorPorts, saturated


class ParallelPredictorUnit(PredictorPorts[ParallelPredictor]):
    """Holds the state in registers, which all take their next values in one cycle.

    =======================  ==========================================================================
    cycles after its fetch   what happens to a slot
    =======================  ==========================================================================
    1                        its words are picked; the first offset's slot already sees the next state
    2, 3                     they enter the multipliers' registers, and are multiplied
    4                        each lane's products are summed
    5                        that is added to the lane's total
    6                        after a group's last slot, the totals are stored
    =======================  ==========================================================================
    """

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, slots = self._plan, self._plan.slots
        state = [Signal(signed(WORD), name=f"state{row}") for row in range(plan.states)]
        counter, running = self._sequence(m, slots.starts, PIPELINE)
        words, slot = self._fetch(m, counter, [*state, *self._words])
        valid = delayed(m, "valid", running, reset=True)
        totals = self._accumulate(m, words, slot, valid)
        storing = delayed(m, "storing", valid & slot.last, PIPELINE - 1, reset=True)

        # One bit for each group of rows, in the order in which they finish.
        summed_groups, offset_groups = (-(-len(rows) // plan.lanes) for rows in (plan.summed, self.offsets))
        group = Signal(summed_groups + offset_groups, reset_less=True)
        with m.If(self.start):
            m.d.sync += group.eq(1)
        with m.Elif(storing):
            m.d.sync += group.eq(group << 1)
        for row, offset in enumerate(self.offsets):
            with m.If(storing & group[summed_groups + row // plan.lanes]):
                m.d.sync += offset.eq(totals[row % plan.lanes])
        results, overflows, pending = [saturated(it.shift_right(plan.shift)) for it in totals], [], {}
        for place, row in enumerate(plan.summed.tolist()):
            due, (result, overflow) = storing & group[place // plan.lanes], results[place % plan.lanes]
            pending[row] = Signal(signed(WORD), name=f"pending{row}", reset_less=True)
            with m.If(due):
                m.d.sync += pending[row].eq(result)
            overflows.append(due & overflow)

        advancing = wire(m, "advancing", running & (counter == slots.first_offset))
        task = Signal.like(self.task, name="held_task", reset_less=True)
        with m.If(self.start):
            m.d.sync += task.eq(self.task)
        for row, word in enumerate(state):
            following: Value = pending[row] if row in pending else self._wired(m, row, task, state)
            if len(following) > WORD:
                following, overflow = saturated(following)
                overflows.append(advancing & overflow)
            with m.If(advancing):
                m.d.sync += word.eq(following)
        m.d.sync += self.saturated.eq(Cat(overflows).any() if overflows else 0)
        m.d.comb += [tap.eq(word) for tap, word in zip(self.taps[::-1], state[::-1], strict=False)]
        return m

    def _wired(self, m: Module, row: int, task: Value, state: list[Signal]) -> Value:
        """A wired row's next value, before it saturates."""
        words, sums = [*state, *(word[:WORD].as_signed() for word in self._words)], []
        for matrix in self._plan.tasks:
            entries = slice(*matrix.indptr[row : row + 2])
            terms = zip(matrix.indices[entries].tolist(), matrix.data[entries].tolist(), strict=True)
            sums.append(
                tree_sum([words[column] if weight > 0 else -words[column] for column, weight in terms])
            )
        return wire(m, f"wired{row}", _picked(sums, task))

    def _fetch(self, m: Module, counter: Value, words: list[Value]) -> tuple[list[Value], data.View]:
        """Each position's word, two cycles after the fetch; and the slot, one cycle after."""
        plan, slots = self._plan, self._plan.slots
        reached, places = zip(*(np.unique(it, return_inverse=True) for it in slots.sources.T), strict=True)
        each_term = data.ArrayLayout(signed(MULTIPLIER_WIDTH), plan.lanes * plan.span)
        each_position = data.ArrayLayout(range(max(2, *map(len, reached))), plan.span)
        layout = data.StructLayout(
            {"upper": each_term, "lower": each_term, "place": each_position, "last": 1}
        )
        upper, lower = split_coefficient(slots.coefficients.reshape(len(slots.last), -1))
        columns = (upper, lower, np.transpose(places), slots.last)
        entries = [
            dict(zip(layout.members, row, strict=True))
            for row in zip(*(column.tolist() for column in columns), strict=True)
        ]
        slot = self._constants.table(m, "slots", layout, entries, counter)
        picked = [
            wire(m, f"picked{at}", _picked([words[it] for it in sources], slot.place[at]), signed(WORD))
            for at, sources in enumerate(reached)
        ]
        return [delayed(m, f"word{at}", word) for at, word in enumerate(picked)], slot

    def _accumulate(self, m: Module, words: list[Value], slot: data.View, valid: Value) -> list[Signal]:
        plan, bank = self._plan, self._bank
        active = delayed(m, "active", valid, reset=True)
        adding = delayed(m, "adding", active, bank.delay + 1, reset=True)
        closing = delayed(m, "closing", slot.last, bank.delay + 2)
        opening = Signal(init=1)
        with m.If(adding):
            m.d.sync += opening.eq(closing)
        operands, totals = [limbs(word, signed_low=False) for word in words], []
        for lane in range(plan.lanes):
            light, heavy = [], []
            for term, (high, low) in enumerate(operands, lane * plan.span):
                upper, lower = (delayed(m, f"{limb}{term}", slot[limb][term]) for limb in ("upper", "lower"))
                light += [bank.multiply(low, upper, active=active), bank.multiply(high, lower, active=active)]
                heavy.append(bank.multiply(high, upper, active=active))
            part = delayed(m, f"part{lane}", add(tree_sum(light), tree_sum(heavy).shift_left(LIMB)))
            total = Signal(signed(plan.total_width), name=f"total{lane}", reset_less=True)
            with m.If(adding):
                m.d.sync += total.eq(Mux(opening, Const(0, signed(1)), total) + part)
            totals.append(total)
        return totals


def _picked(values: list[Value], index: Value) -> Value:
    return (
        Value.cast(Array(values)[index[: (len(values) - 1).bit_length()]]) if len(values) > 1 else values[0]
    )
