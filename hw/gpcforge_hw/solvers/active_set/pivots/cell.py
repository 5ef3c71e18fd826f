"""What each row and each move holds: its history in block RAM, a running total, and its value."""

from amaranth.hdl import Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed

from gpcforge.fixed.limbs import WORD
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge_hw.logic import add, delayed, fits
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.memories import BlockRam
from gpcforge_hw.solvers.active_set.pivots.strobes import Strobes


class Cell(Elaboratable):
    """Sums one row's or one move's value from its history.

    The RAM's lower half is the history, and its upper half this cell's line of the matrix.

    Members
    -------
    entry, marked : the word at the address of two cycles before, and its spare bit. In a row, that marks
        the oldest word that counts.
    product, scaled, mark : from the lane: what to add; and what to store, with its spare bit.
    constraint_value, origin : what the total starts from in a solve, and in a step.
    total, value : the column's entry and then the value that is tried; the value that was last kept.
    overflow, fault : the tried value does not fit; an entry of a column has not fitted.
    """

    def __init__(self, plan: Pivots, number: int, strobes: Strobes, address: Value, slot: Value) -> None:
        self._plan, self._number, self._strobes, self._address, self._slot = (
            plan,
            number,
            strobes,
            address,
            slot,
        )
        self.entry = Signal(signed(WORD), reset_less=True)
        self.marked = Signal(reset_less=True)
        self.product = Signal(signed(WORD + 2))
        self.scaled = Signal(signed(WORD))
        self.mark = Signal()
        self.constraint_value = Signal(signed(plan.width))
        self.origin = Signal(signed(plan.width))
        self.total = Signal(signed(plan.total_width), reset_less=True)
        self.value = Signal(signed(plan.width), reset_less=True)
        self.overflow = Signal(reset_less=True)
        self.fault = Signal(reset_less=True)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, strobes, turn = self._plan, self._strobes, self._number // self._plan.lanes
        is_row, half = self._number < len(plan), 1 << len(self._slot)
        line = [entry % (1 << WORD) | is_row << WORD for entry in plan.matrix[self._number].tolist()]
        m.submodules.history = history = BlockRam(WORD + 1, 2 * half, [0] * half + line)
        read, write = history.read, history.write
        m.d.comb += [
            read.addr.eq(self._address),
            # Never reading while it writes spares the logic that would settle which comes first.
            read.en.eq(~strobes.writing[turn]),
            write.addr.eq(self._slot),
            write.data.eq(Cat(self.scaled, self.mark)),
            write.en.eq(strobes.writing[turn]),
        ]
        m.d.sync += Cat(self.entry, self.marked).eq(read.data)

        live: Value = Const(1)
        if is_row:
            live = Signal(name="live", reset_less=True)
            was_marked = delayed(m, "was_marked", self.marked, MultiplierBank.delay)
            with m.If(strobes.clearing):
                m.d.sync += live.eq(1)
            with m.Elif(strobes.adding[turn] & was_marked):
                m.d.sync += live.eq(0)
        with m.If(strobes.clearing):
            m.d.sync += self.total.eq(0)
        with m.Elif(strobes.start | strobes.loading[turn]):
            m.d.sync += self.total.eq(Mux(strobes.start, self.constraint_value, self.origin))
        with m.Elif((strobes.adding[turn] & live) | strobes.updating[turn]):
            m.d.sync += self.total.eq(add(self.total, self.product))
        with m.If(strobes.keep):
            m.d.sync += self.value.eq(self.total)
        m.d.sync += [
            self.overflow.eq(~fits(self.total, plan.width)),
            self.fault.eq(~strobes.start & (self.fault | (strobes.scaling[turn] & ~fits(self.total, WORD)))),
        ]
        return m
