"""A row's segment, and how it judges a tried value against that segment's ends."""

from amaranth.hdl import Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed

from gpcforge.fixed.limbs import OPEN, WORD
from gpcforge.solvers.active_set.goldfarb_idnani import FIRST_VIOLATED, SUCCESSOR_FIRST
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge_hw.logic import constant, one_hot, subtract, wire
from gpcforge_hw.solvers.active_set.pivots.cell import Cell
from gpcforge_hw.solvers.active_set.pivots.strobes import Strobes


class Row(Elaboratable):
    """Holds one constraint row's segment, and judges a tried value against that segment's ends.

    Members
    -------
    selected : the step is this row's.
    upward, flipping : that step's way, and whether it skips a segment.
    examined : the search for the first blocker has taken the selected row.
    segment, proposed : as last kept, and as tried.
    before : the proposed segment of the row's predecessor.
    key : the greatest is added next.
    violated, crossing, above : an inactive or an active row is outside its segment, and on which side.
    """

    def __init__(self, plan: Pivots, number: int, strobes: Strobes, cell: Cell) -> None:
        self._plan, self._number, self._strobes, self._cell = plan, number, strobes, cell
        self._segments = range(-2, 3) if plan.cap[number] < OPEN else range(-1, 2)
        self.selected = Signal(reset_less=True)
        self.upward = Signal()
        self.flipping = Signal()
        self.examined = Signal()
        self.segment = Signal(signed(3), reset_less=True)
        self.proposed = Signal(signed(3), reset_less=True)
        self.before = Signal(signed(3))
        size = 0 if plan.rule == FIRST_VIOLATED else plan.width - plan.margin_bits
        self.key = Signal(size + 1 + (plan.rule == SUCCESSOR_FIRST), reset_less=True)
        self.violated = Signal(reset_less=True)
        self.crossing = Signal(reset_less=True)
        self.above = Signal(reset_less=True)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, strobes, cell = self._plan, self._strobes, self._cell
        with m.If(strobes.start):
            m.d.sync += self.proposed.eq(0)
        with m.Elif(strobes.loading[self._number // plan.lanes]):
            stride = Mux(self.flipping, Mux(self.upward, 2, -2), Mux(self.upward, 1, -1))
            m.d.sync += self.proposed.eq(self.segment + Mux(self.selected, stride, 0))
        with m.If(strobes.keep):
            m.d.sync += self.segment.eq(self.proposed)

        ends = plan.ends[self._number].tolist()
        entered = one_hot(
            ((self.segment == to - way) & (self.upward == (way > 0)), constant(ends[to + 2][way < 0]))
            for to in self._segments
            for way in (1, -1)
            if to - way in self._segments and abs(ends[to + 2][way < 0]) < OPEN
        )
        m.d.comb += cell.origin.eq(Mux(self.selected & ~self.flipping, entered, cell.value))
        self._judge(m, plan.fences[self._number].tolist())
        return m

    def _judge(self, m: Module, ends: list[list[int]]) -> None:
        plan, tried = self._plan, self._cell.total[: WORD + 2].as_signed()

        def past(name: str, side: int) -> tuple[Value, Value]:
            """How far past this end the value is, and whether it is."""
            closed = [
                (self.proposed == segment, constant(ends[segment + 2][side]))
                for segment in self._segments
                if abs(ends[segment + 2][side]) < OPEN
            ]
            end = wire(m, f"{name}_end", one_hot(closed))
            excess = wire(m, f"{name}_excess", subtract(tried, end) if side else subtract(end, tried))
            return excess, wire(m, f"is_{name}", Cat(when for when, _ in closed).any() & ~excess[-1])

        (under, below), (over, above) = past("below", 0), past("above", 1)
        active = self.proposed[0]
        violated = (above | below) & ~active
        size = (
            Const(0, 0)
            if plan.rule == FIRST_VIOLATED
            else Mux(above, over, under)[plan.margin_bits : plan.width]
        )
        follows = violated & (self.before == Mux(above, 1, -1))
        m.d.sync += [self.key.eq(Cat(size, violated, follows)), self.violated.eq(violated)]
        with m.If(self._strobes.judging):
            m.d.sync += [self.crossing.eq((above | below) & active), self.above.eq(above)]
        with m.Elif(self.examined & self.selected):
            m.d.sync += self.crossing.eq(0)
