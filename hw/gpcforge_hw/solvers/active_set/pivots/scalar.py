"""The lane of the step's own row: its pivot, the step's length, and which row blocks a step first."""

from amaranth.hdl import Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed

from gpcforge.fixed.limbs import OPEN, WORD
from gpcforge.solvers.active_set.pivots.inverse_root import ONE_BITS
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.pivots.timing import SCAN_CYCLES
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import add, constant, delayed, fits, inverted, magnitude, one_hot, subtract, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.active_set.pivots.cell import Cell
from gpcforge_hw.solvers.active_set.pivots.root import inverse_root
from gpcforge_hw.solvers.active_set.pivots.row import Row
from gpcforge_hw.solvers.active_set.pivots.strobes import Strobes


class ScalarUnit(Elaboratable):
    """Works out a step's pivot and length, and finds the row that blocks it first.

    Members
    -------
    busy, dropping, retrying : a solve is under way; the step is a drop; it follows one.
    full : the active rows span all others.
    picking : the search for the first blocker selects a row.
    weight : what every lane multiplies by.
    upward, flipping, dependent, hard : the step's way and kind; its row has no pivot; it has no cap.
    examined, better : the search has compared a row, and it blocks sooner than those before.
    fault : a number has not fitted its word.
    """

    def __init__(
        self,
        plan: Pivots,
        bank: MultiplierBank,
        constants: Constants,
        strobes: Strobes,
        rows: list[Row],
        cells: list[Cell],
    ) -> None:
        self._plan, self._bank, self._constants, self._strobes = plan, bank, constants, strobes
        self._rows, self._cells = rows, cells
        self.busy, self.dropping, self.retrying, self.picking = (
            Signal(name=name) for name in ("busy", "dropping", "retrying", "picking")
        )
        self.full = Signal(reset_less=True)
        self.weight = Signal(signed(WORD))
        self.upward, self.dependent, self.hard, self.fault = (
            Signal(name=name, reset_less=True) for name in ("upward", "dependent", "hard", "fault")
        )
        self.flipping, self.examined, self.better = (
            Signal(name=name) for name in ("flipping", "examined", "better")
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, strobes, bank = self._plan, self._strobes, self._bank
        scale, fine = plan.root.scale, ONE_BITS - plan.root.scale
        entry = wire(m, "entry", self._of_selected([cell.entry for cell in self._cells]))
        error, longest = self._error(m)
        room = wire(m, "room", magnitude(error))
        total = Signal(signed(plan.total_width + scale), reset_less=True)
        pivot = wire(m, "pivot", inverted(total, self.dropping))
        root, tiny = inverse_root(m, plan.root, bank, self._constants, pivot, active=self.busy)
        with m.If(strobes.rooting):
            m.d.sync += self.dependent.eq(tiny | (self.full & ~self.dropping))
        m.d.comb += self.flipping.eq(~self.dropping & (self.dependent | total[-1]))
        crossed, scanned = self._search(m, entry, room, total[-1])

        scaling, flipping = strobes.scaling[0], self.flipping
        lefts = [
            (strobes.term, entry),
            (strobes.rooting, pivot[scale : scale + WORD].as_signed()),
            (scaling & ~flipping, error),
            (scaling & flipping, inverted(longest, ~self.upward)),
            *((when, left) for when, left, _ in crossed),
        ]
        left = wire(m, "left", one_hot(lefts), signed(WORD))
        product = wire(
            m, "product", bank.multiply_wide(m, "scalar", left, self.weight, fine, active=self.busy)
        )
        length = delayed(m, "length", product[:WORD].as_signed(), plan.timing.to_update - bank.delay)
        # The first move has no use for its spare bit, so that holds each slot's sign.
        weights = [
            (strobes.term, inverted(entry, self._cells[len(plan)].marked)),
            (strobes.rooting, longest),
            (scaling & ~flipping, root),
            (scaling & flipping, constant(1 << fine)),
            (strobes.stepping[0], inverted(length, ~self.dropping)),
            *((when, weight) for when, _, weight in crossed),
        ]
        if plan.timing.passes > 1:
            weights.append((~Cat(when for when, _ in weights).any(), delayed(m, "held", self.weight)))
        m.d.comb += self.weight.eq(one_hot(weights))

        reached = delayed(m, "reached", strobes.rooting, bank.delay, reset=True)
        with m.If(strobes.clearing | crossed[0][0]):
            m.d.sync += total.eq(0)
        with m.Elif(strobes.rooting):
            m.d.sync += total.eq((~Cat(room, Const(0, 1))).as_signed().shift_left(scale))
        with m.Elif(strobes.adding[0] | reached | scanned):
            m.d.sync += total.eq(add(total, product))
        faulty = strobes.scaled[0] & (~fits(product, WORD) | (self.dropping & self.dependent))
        m.d.sync += self.fault.eq(~strobes.start & (self.fault | faulty))
        return m

    def _of_selected(self, values: list[Value]) -> Value:
        return one_hot((row.selected, value) for row, value in zip(self._rows, values, strict=False))

    def _error(self, m: Module) -> tuple[Value, Value]:
        """How far the row lies past the end that it heads for, three cycles after its selection; its cap."""
        plan, rows = self._plan, self._rows

        def looked_up(name: str, values: list[Value]) -> Value:
            return delayed(m, name, self._of_selected(values))

        low, high, longest = (
            looked_up(name, [constant(end * (abs(end) < OPEN)) for end in ends.tolist()])
            for name, ends in (("low", plan.low), ("high", plan.high), ("longest", plan.longest_steps))
        )
        value, segment = (
            looked_up("value", [c.value for c in self._cells]),
            looked_up("segment", [r.segment for r in rows]),
        )
        m.d.sync += self.hard.eq(self._of_selected([Const(int(cap == OPEN), 1) for cap in plan.cap]))
        pending = Signal(reset_less=True)
        with m.If(self._strobes.rooting & ~self.dropping):
            m.d.sync += pending.eq(self.upward)
        upward = wire(
            m, "heading", Mux(self.retrying, pending, looked_up("above", [row.above for row in rows]))
        )
        cap = longest.shift_right(plan.root.scale)
        ends = [
            (((segment == 0) & upward) | (segment == 2), high),
            (((segment == 0) & ~upward) | (segment == -2), low),
            *([((segment == 1) & upward, cap), ((segment == -1) & ~upward, -cap)] if plan.softens else []),
        ]
        m.d.sync += self.upward.eq(upward)
        error = subtract(value, delayed(m, "end", one_hot(ends)))
        return delayed(m, "error", wire(m, "next_error", error, signed(plan.width + 1))), longest

    def _search(
        self, m: Module, entry: Value, room: Value, negative: Value
    ) -> tuple[list[tuple[Value, Value, Value]], Value]:
        """The two cross products that compare ``room / slope`` with the best so far, and when to add them."""
        phases = [self.picking]
        for cycle in range(1, SCAN_CYCLES + 1):
            phases.append(delayed(m, f"scan{cycle}", phases[-1], reset=True))
        slope, best_slope = (Signal(WORD - 1, name=name, reset_less=True) for name in ("slope", "best_slope"))
        best_room, none_yet = Signal.like(room, name="best_room", reset_less=True), Signal(reset_less=True)
        m.d.comb += [self.examined.eq(phases[-1]), self.better.eq(phases[-1] & (none_yet | negative))]
        m.d.comb += [row.examined.eq(phases[1]) for row in self._rows]
        with m.If(phases[1]):
            m.d.sync += slope.eq(magnitude(entry))
        with m.If(self.better):
            m.d.sync += [best_slope.eq(slope), best_room.eq(room), none_yet.eq(0)]
        with m.If(self._strobes.deciding):
            m.d.sync += none_yet.eq(1)
        against = (~Cat(slope, Const(0, 1))).as_signed()
        return [(phases[4], room, best_slope), (phases[5], best_room, against)], phases[6] | phases[7]
