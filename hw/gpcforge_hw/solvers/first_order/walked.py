"""The datapath of GPCGPAD, GPCFAMA and GPCADMM for many rows.

Its model is ``gpcforge.solvers.first_order.walked.WalkedEngine``.
"""

from collections.abc import Callable

import numpy as np
from amaranth.hdl import Array, Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH
from gpcforge.solvers.first_order.engine import FirstOrderEngine
from gpcforge.solvers.first_order.walked import ROW_CYCLES, SUM_DELAY, TERMS_PER_PART, WalkedEngine
from gpcforge_hw.logic import add, delayed, limbs, tree_sum, wire
from gpcforge_hw.matrix.stream import packed
from gpcforge_hw.memories import BlockRam
from gpcforge_hw.solvers.first_order.limits import WalkedLimits
from gpcforge_hw.solvers.first_order.row import IterationStrobes, RowControl, RowUnit
from gpcforge_hw.solvers.first_order.stopping import Verdict, decide, strictness
from gpcforge_hw.solvers.unit import EngineUnit


class WalkedDatapath(Elaboratable):
    """Sweeps one ``row`` unit over all rows, and lets the solver's state machine decide after each sweep.

    The first sweep takes the unconstrained values. In the others, each line's product is summed from the
    operands of the sweep before, while the line before it is updated:

    ======================  ==============================================================================
    cycles after its total  what happens to a row
    ======================  ==============================================================================
    0                       its base is added, and the unit takes up its state
    1, 2                    the unit projects its value, and gives its verdict
    3                       its state, its next base and its operand are stored
    4                       the next row is addressed
    ======================  ==============================================================================

    Members
    -------
    unconstrained, finishing : Out(1). The first sweep, or a later one, ends in this cycle.
    overshoots : Out(1). As in ``FirstOrderDatapath``.
    """

    def __init__(
        self, unit: EngineUnit[FirstOrderEngine], strobes: IterationStrobes, row: Callable[..., RowUnit]
    ) -> None:
        assert isinstance(unit.plan, WalkedEngine)
        self._unit, self._plan, self._strobes, self._row = unit, unit.plan, strobes, row
        self.unconstrained, self.finishing, self.overshoots = Signal(), Signal(), Signal()
        self._first = Signal(name="first_sweep", reset_less=True)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        unit, plan, count = self._unit, self._plan, len(self._plan.rows)
        begin = wire(m, "begin", unit.front.done | (self._strobes.deciding & ~unit.done))
        with m.If(begin):
            m.d.sync += self._first.eq(unit.front.done)
        running, chunk, closing = self._sequence(m, begin)
        summed = delayed(m, "summed", closing, SUM_DELAY, reset=True)
        line = Signal(range(plan.lines), reset_less=True)  # the one that is being updated
        ending = wire(m, "ending", summed & (line == plan.lines - 1))
        stored = delayed(m, "stored", summed & ~ending, 3, reset=True)
        m.d.sync += line.eq(Mux(begin, 0, line + stored))
        m.d.comb += [self.unconstrained.eq(ending & self._first), self.finishing.eq(ending & ~self._first)]

        operand, storing = Signal(signed(plan.rows.width)), wire(m, "storing", stored & (line < count))
        total = self._multiply(m, running, self._operands(m, begin, chunk, operand, storing), chunk)
        m.d.comb += operand.eq(self._update(m, begin, line, total, summed & (line < count), storing))
        for place, move in enumerate(unit.moves, count):
            held = Signal.like(move, name=f"held_move{place - count + 1}", reset_less=True)
            with m.If(summed & (line == place)):
                m.d.sync += held.eq(unit.front.result[place] + self._rounded(total, place))
            m.d.comb += move.eq(held)
        return m

    def _sequence(self, m: Module, begin: Value) -> tuple[Value, Value, Value]:
        """Whether coefficients are being addressed, which of their line's, and whether its last."""
        plan, running = self._plan, Signal()
        chunk, line = Signal(range(plan.chunks), reset_less=True), Signal(range(plan.lines), reset_less=True)
        closing = wire(m, "closing", running & (chunk == Mux(self._first, ROW_CYCLES, plan.chunks) - 1))
        m.d.sync += [
            running.eq(begin | (running & ~(closing & (line == plan.lines - 1)))),
            chunk.eq(Mux(running & ~closing, chunk + 1, 0)),
            line.eq(Mux(running, line + closing, 0)),
        ]
        return running, chunk, closing

    def _operands(self, m: Module, begin: Value, chunk: Value, operand: Value, storing: Value) -> list[Value]:
        """A chunk of the last sweep's, a cycle after its address. This sweep's go to the other half."""
        plan, half, words = self._plan, Signal(reset_less=True), []
        bank, filling = (
            Signal(plan.span, reset_less=True),
            Signal.like(chunk, name="filling", reset_less=True),
        )
        with m.If(begin):
            m.d.sync += [half.eq(~half), bank.eq(1), filling.eq(0)]
        with m.Elif(storing):
            m.d.sync += [bank.eq(bank.rotate_left(1)), filling.eq(filling + bank[-1])]
        for position in range(plan.span):
            m.submodules[f"operands{position}"] = ram = BlockRam(operand.shape(), 2 * plan.chunks)
            m.d.comb += [
                ram.read.addr.eq(Cat(half, chunk)),
                ram.write.addr.eq(Cat(~half, filling)),
                ram.write.data.eq(operand),
                ram.write.en.eq(storing & bank[position]),
            ]
            words.append(ram.read.data)
        return words

    def _multiply(self, m: Module, running: Value, operands: list[Value], chunk: Value) -> Value:
        """A line's total, ``SUM_DELAY`` cycles after its last chunk is addressed."""
        plan, bank, stage = self._plan, self._unit.bank, self._plan.last
        room = ((0, 0), (0, plan.chunks * plan.span - len(plan.rows)))
        table = np.hstack([np.pad(limb, room).reshape(-1, plan.span) for limb in stage.limbs])
        entries = [packed(entry, [MULTIPLIER_WIDTH] * len(entry)) for entry in table.tolist()]
        address = Signal(range(len(entries)), reset_less=True)
        m.d.sync += address.eq(Mux(running, address + 1, 0))
        word = self._unit.constants.table(
            m, "coefficients", 2 * plan.span * MULTIPLIER_WIDTH, entries, address
        )
        active, parts = delayed(m, "active", running, reset=True), []
        for first in range(0, plan.span, TERMS_PER_PART):
            light, heavy = [], []
            for position, operand in list(enumerate(operands))[first : first + TERMS_PER_PART]:
                high, low = limbs(operand, signed_low=True)
                upper, lower = (word.word_select(position + it, MULTIPLIER_WIDTH) for it in (0, plan.span))
                light += [bank.multiply(low, upper, active=active), bank.multiply(high, lower, active=active)]
                heavy.append(bank.multiply(high, upper, active=active))
            parts.append(delayed(m, f"part{first}", add(tree_sum(light), tree_sum(heavy).shift_left(LIMB))))
        total = Signal(signed(int(np.max(stage.widths + stage.shifts))), reset_less=True)
        opening = delayed(m, "opening", chunk == 0, SUM_DELAY - 1)
        m.d.sync += total.eq(tree_sum([Mux(opening, Const(0, signed(1)), total), *parts]))
        return total

    def _rounded(self, total: Value, line: int) -> Value:
        """What a line's total adds to its base; nothing in the first sweep."""
        shift = int(self._plan.last.shifts[line])
        rounded = total.shift_right(shift) + total[shift - 1] if shift else total
        return Mux(self._first, Const(0, signed(1)), rounded)

    def _update(
        self, m: Module, begin: Value, line: Value, total: Value, summed: Value, storing: Value
    ) -> Value:
        """Takes the rows through the unit, and gathers their verdicts. Returns the operand to store."""
        unit, plan, count = self._unit, self._plan, len(self._plan.rows)
        place = line[: (count - 1).bit_length()]
        free = delayed(m, "free", Value.cast(Array(unit.front.result[:count])[place]))
        value = Signal(signed(max(plan.last.widths[:count])), reset_less=True)
        limits, strobes = (
            WalkedLimits(m, plan.rows, place, len(value), unit.constants),
            IterationStrobes(plan.rows),
        )
        control = RowControl(strobes, Const(0), Const(0), strictness(m, unit))
        m.submodules.row = row = self._row(plan.rows, limits, control, value=value, free=free)

        state = Cat(row.memory, row.base)
        m.submodules.states = states = BlockRam(len(state), count)
        memory, base = states.read.data[: len(row.memory)], states.read.data[len(row.memory) :].as_signed()
        m.d.comb += [
            states.read.addr.eq(place),
            states.read.en.eq(~storing),
            states.write.addr.eq(place),
            states.write.data.eq(state),
            states.write.en.eq(storing),
            row.restore.eq(summed),
            row.restored.eq(Mux(self._first, 0, memory)),
        ]
        m.d.sync += [
            strobes.update.eq(summed),
            strobes.first.eq(summed & self._first),
            strobes.deciding.eq(strobes.update),
        ]
        with m.If(summed):
            m.d.sync += value.eq(Mux(self._first, free, base) + self._rounded(total, 0))

        def in_any(name: str, flag: Value) -> Value:
            seen = Signal(name=name, reset_less=True)
            m.d.sync += seen.eq(~begin & (seen | (strobes.deciding & flag)))
            return seen

        verdict = Verdict(
            settled=~in_any("unsettled", ~row.settled),
            settled_early=~in_any("unsettled_early", ~row.settled_early),
            in_range=~in_any("out_of_range", ~row.in_range),
            gives_way=in_any("gives_way", row.gives_way),
            conflict=in_any("conflict", row.gives_way & limits["hard"][0]),
        )
        decide(m, unit, self._strobes, verdict, Const(0))
        if plan.rows.restarts:
            votes = Signal(range(-count, count + 1), reset_less=True)
            m.d.sync += votes.eq(Mux(begin, 0, Mux(strobes.deciding, votes + row.vote, votes)))
            m.d.comb += self.overshoots.eq(delayed(m, "overshot", self._strobes.deciding & votes[-1]))
        return row.last_operand
