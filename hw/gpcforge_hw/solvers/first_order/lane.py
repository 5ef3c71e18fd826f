"""One lane of ``LanesDatapath``: the sum, the row unit and the RAM that its lines take in turn."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from amaranth.hdl import Array, Cat, Elaboratable, Module, Mux, Signal, Value, signed

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH
from gpcforge.solvers.first_order.engine import FirstOrderEngine
from gpcforge.solvers.first_order.lanes import TERMS_PER_PART, VALUE_DELAY, LanesEngine
from gpcforge_hw.logic import add, delayed, fits, tree_sum, wire
from gpcforge_hw.memories import BlockRam
from gpcforge_hw.solvers.first_order.limits import LaneLimits
from gpcforge_hw.solvers.first_order.row import RowControl, RowUnit
from gpcforge_hw.solvers.unit import EngineUnit


@dataclass(frozen=True)
class LaneControl:
    """What the datapath tells all its lanes.

    Members
    -------
    first : the sweep takes the unconstrained values.
    half : the half of the RAM that the sweep reads. It writes the other, so that it can be run again.
    groups : the sweep's group, so many cycles ago.
    summing, opening, heavy : a slot's products are summed; they are a line's first; they weigh a limb more.
    storing : the rows have their next operands.
    """

    rows: RowControl
    first: Value
    half: Value
    groups: list[Value]
    summing: Value
    opening: Value
    heavy: Value
    storing: Value


class Lane(Elaboratable):
    """Has line ``number`` of each group. ``products`` are a slot's, two cycles after it.

    Members
    -------
    row : its row unit.
    judged, hard : Out. The unit's verdict is a constraint row's, and a hard one's.
    outgrown : Out. A constraint row is being stored whose operand needs both limbs.
    """

    def __init__(
        self,
        unit: EngineUnit[FirstOrderEngine],
        number: int,
        products: list[Value],
        control: LaneControl,
        row: Callable[..., RowUnit],
    ) -> None:
        assert isinstance(unit.plan, LanesEngine)
        self._unit, self._plan, self._products, self._control = unit, unit.plan, products, control
        count, lanes = len(unit.plan.rows), unit.plan.block.lanes
        self._lines = range(number, len(unit.front.result), lanes)
        self._frees = unit.front.result[number:count:lanes]
        self._value = Signal(signed(max(unit.plan.last.widths[:count])), name="value")
        self._free = Signal(signed(max(map(len, self._frees))), name="free")
        self._limits = LaneLimits(unit.plan.rows, slice(number, None, lanes), len(self._value))
        self.row = row(
            unit.plan.rows, self._limits, control.rows, value=self._value, free=self._free, in_turn=True
        )
        self.judged, self.hard, self.outgrown = Signal(), Signal(), Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, control, groups = self._plan, self._control, self._control.groups
        m.submodules.row = row = self.row
        self._limits.look_up(m, groups[VALUE_DELAY - 2], self._unit.constants)
        stored = VALUE_DELAY + 1 + plan.rows.delay
        is_row = [wire(m, f"is_row{age}", group < len(self._frees)) for age, group in enumerate(groups)]

        state = Cat(row.later_memory, row.base)
        m.submodules.states = states = BlockRam(len(state), 2 * plan.groups, collides=False)
        m.d.comb += [
            states.read.addr.eq(Cat(control.half, groups[1])),
            states.write.addr.eq(Cat(~control.half, groups[stored])),
            states.write.data.eq(state),
            states.write.en.eq(control.storing),
        ]
        memory, base = states.read.data[: -len(row.base)], states.read.data[-len(row.base) :].as_signed()
        free = wire(m, "next_free", Value.cast(Array(self._frees)[groups[2]]))
        m.d.comb += [
            row.earlier_memory.eq(delayed(m, "memory", Mux(control.first, 0, memory), VALUE_DELAY - 2)),
            self._free.eq(delayed(m, "row_free", free, VALUE_DELAY - 2)),
            self.judged.eq(control.rows.strobes.deciding & is_row[VALUE_DELAY + 1]),
            self.hard.eq(delayed(m, "was_hard", self._limits["hard"][0])),
            self.outgrown.eq(control.storing & is_row[stored] & ~fits(row.last_operand, MULTIPLIER_WIDTH)),
        ]

        shift = int(plan.last.shifts[0])
        based = Mux(control.first, free, base).shift_left(shift) | (1 << shift) >> 1
        total = self._sum(m, delayed(m, "start", Mux(is_row[2], based, 0)))
        m.d.comb += self._value.eq(total.shift_right(shift))
        self._hold_moves(m, total)
        return m

    def _sum(self, m: Module, start: Value) -> Value:
        """A line's total, ``VALUE_DELAY`` cycles after its last slot."""
        control, stage = self._control, self._plan.last
        count = -(-len(self._products) // TERMS_PER_PART)
        parts = [delayed(m, f"part{it}", tree_sum(self._products[it::count])) for it in range(count)]
        summed = wire(m, "summed", tree_sum(parts))
        total = Signal(signed(int(np.max(stage.widths + stage.shifts))), reset_less=True)
        with m.If(control.summing):
            weighted = Mux(control.heavy, summed.shift_left(LIMB), summed)
            m.d.sync += total.eq(add(Mux(control.opening, start, total), weighted))
        return total

    def _hold_moves(self, m: Module, total: Value) -> None:
        unit, control, count = self._unit, self._control, len(self._plan.rows)
        for group, line in list(enumerate(self._lines))[len(self._frees) :]:
            shift, move = int(self._plan.last.shifts[line]), unit.moves[line - count]
            rounded = total.shift_right(shift) + total[shift - 1] if shift else total
            held = Signal.like(move, name=f"held_move{line - count + 1}", reset_less=True)
            with m.If(control.rows.strobes.update & (control.groups[VALUE_DELAY] == group)):
                m.d.sync += held.eq(unit.front.result[line] + rounded)
            m.d.comb += move.eq(held)
