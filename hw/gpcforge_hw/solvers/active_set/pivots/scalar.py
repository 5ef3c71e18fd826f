"""The arithmetic of the step's own row: its pivot, the step's length, and which row blocks a step first."""

from amaranth.hdl import Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from gpcforge.fixed.limbs import OPEN, WORD
from gpcforge.solvers.active_set.pivots.inverse_root import ONE_BITS
from gpcforge.solvers.active_set.pivots.plan import PivotPlan
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import add, constant, delayed, fits, inverted, magnitude, one_hot, subtract, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.memories import looked_up
from gpcforge_hw.solvers.active_set.pivots.control import Control, Stage
from gpcforge_hw.solvers.active_set.pivots.lane import Lane
from gpcforge_hw.solvers.active_set.pivots.root import inverse_root
from gpcforge_hw.solvers.active_set.pivots.selection import choice_layout

SCAN_DELAY = 5  # cycles from ``examining`` until ``victim`` includes that row


class ScalarUnit(Elaboratable):
    """Follows the ``chosen`` row, and works out the step along its column.

    Members
    -------
    busy, dropping, rebuilding, retrying : a solve is under way; the step's kind; an add follows a drop.
    full : the active rows span all others.
    scaling, stepping : those operations begin, in the stage READ.
    row, entry, marked : the row's number, and the last word that its lane has read for it.
    weighing, from_matrix, weight : a term begins; it is the matrix's; else what it is multiplied by.
    prefetched : the row's first word is in the stage READ, out of turn.
    root, length : the weights of those operations, in those cycles.
    flipping, dependent, hard : the add skips a segment; its row has no pivot; it has no cap.
    searching, examining, victim : a search for the first blocker begins; the chosen row's value has been
        read; the row that blocks first so far.
    fault : a number has not fitted its word.
    """

    def __init__(
        self, plan: PivotPlan, control: Control, lanes: list[Lane], bank: MultiplierBank, constants: Constants
    ) -> None:
        self._plan, self._control, self._lanes = plan, control, lanes
        self._bank, self._constants = bank, constants
        self.chosen, self.victim = (
            Signal(choice_layout(plan), name=name, reset_less=True) for name in ("chosen", "victim")
        )
        self.busy, self.scaling, self.stepping, self.searching, self.examining, self.flipping, self.hard = (
            Signal(name=name)
            for name in ("busy", "scaling", "stepping", "searching", "examining", "flipping", "hard")
        )
        self.dropping, self.rebuilding, self.retrying, self.full, self.dependent, self.fault, self.marked = (
            Signal(name=name, reset_less=True)
            for name in ("dropping", "rebuilding", "retrying", "full", "dependent", "fault", "marked")
        )
        self.row = Signal(range(max(plan.lanes * plan.timing.passes, 2)), reset_less=True)
        self.entry = Signal(signed(WORD), reset_less=True)
        self.weighing, self.from_matrix, self.prefetched = Signal(), Signal(), Signal()
        self.weight, self.root, self.length = Signal(signed(WORD)), Signal(signed(WORD)), Signal(signed(WORD))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, control, bank, scale = self._plan, self._control, self._bank, self._plan.root.scale
        adding = wire(m, "adding", ~self.dropping & ~self.rebuilding)
        product = Signal(signed(2 * WORD - plan.fine))
        value = self._follow(m)
        pivot = self._summed_pivot(m, product) if plan.timing.sums_pivots else self._stored_pivot(m)
        error, longest, upward, entered = self._ends(m, value, adding)
        root, tiny = inverse_root(m, plan.root, bank, self._constants, pivot, active=self.busy)
        own, too_far = pivot[scale : scale + WORD].as_signed(), Signal(reset_less=True)
        m.d.comb += [
            self.flipping.eq(adding & (self.dependent | too_far)),
            self.root.eq(Mux(self.flipping, 1 << plan.fine, root)),
        ]
        coarse = error.shift_right(plan.guard)
        small = delayed(m, "small", fits(error, WORD)) & ~self.flipping if plan.guard else Const(0)
        operand = Mux(small, error, coarse)
        uses = [
            (self.scaling, Mux(self.flipping, inverted(longest, ~upward), operand), self.root),
            *self._search(m, coarse, product),
            *[(self.weighing, self.entry, self.weight)] * plan.timing.sums_pivots,
        ]
        uses.append((~Cat(when for when, _, _ in uses).any(), own, longest))
        left, right = (
            wire(m, name, one_hot((use[0], use[side]) for use in uses), signed(WORD))
            for side, name in ((1, "left"), (2, "right"))
        )
        m.d.comb += product.eq(bank.multiply_wide(m, "scalar", left, right, plan.fine, active=self.busy))
        against = (~Cat(magnitude(error), Const(0, 1))).as_signed().shift_left(scale - plan.guard)
        m.d.sync += [too_far.eq(add(product, against)[-1]), self.dependent.eq(tiny | (self.full & adding))]

        scaled = delayed(m, "scaled", self.scaling, bank.delay, reset=True)
        whole = Mux(delayed(m, "was_small", small, bank.delay), product.shift_right(plan.guard), product)
        length: Value = whole[:WORD].as_signed()
        if plan.timing.turn > bank.delay:
            held = Signal(signed(WORD), name="held_length", reset_less=True)
            with m.If(scaled):
                m.d.sync += held.eq(length)
            length = held
        m.d.comb += self.length.eq(inverted(length, adding))
        too_large = ~pivot[-1] & pivot[ONE_BITS + scale + 2 : -1].any()
        faulty = scaled & (~fits(whole, WORD) | too_large | (self.dependent & ~adding))
        m.d.sync += self.fault.eq(~control.starting & (self.fault | faulty))

        stride = Mux(self.flipping, Mux(upward, 2, -2), Mux(self.rebuilding, 0, Mux(upward, 1, -1)))
        flipped = delayed(m, "flipped", self.flipping)
        with m.If(self.scaling):
            m.d.sync += control.segment.eq(self.chosen.segment + stride)
        with m.If(delayed(m, "scaling_late", self.scaling, reset=True)):
            entry = Mux(flipped, Mux(self.full | own[-1], 0, own), inverted(control.weight, ~self.dropping))
            m.d.sync += control.own.eq(entry.shift_left(plan.guard))
        with m.If(delayed(m, "stepping_late", self.stepping, reset=True)):
            m.d.sync += control.own.eq(entered)
        return m

    def _of_selected(self, values: list[Value]) -> Value:
        return one_hot(zip(self._control.selected, values, strict=True))

    def _follow(self, m: Module) -> Signal:
        """Copies the row's word and kept value whenever its pass comes by."""
        plan, control, chosen = self._plan, self._control, self.chosen
        value = Signal(signed(plan.width), reset_less=True)
        for flag, turn in zip(control.at_selected, control.passes, strict=True):
            m.d.comb += flag.eq(turn == chosen.turn if plan.timing.passes > 1 else 1)
        if plan.timing.passes > 1:  # from a table, since a product would take a multiplier
            firsts = range(0, plan.lines, plan.lanes)
            m.d.sync += self.row.eq(
                looked_up(m, "first_row", len(self.row), firsts, chosen.turn) + chosen.lane
            )
        else:
            m.d.comb += self.row.eq(chosen.lane)
        with m.If(control.at_selected[Stage.READ] | self.prefetched):
            m.d.sync += Cat(self.entry, self.marked).eq(
                self._of_selected([Cat(it.word, it.marked) for it in self._lanes])
            )
        with m.If(control.at_selected[Stage.JUDGE]):
            m.d.sync += value.eq(self._of_selected([lane.value.latest for lane in self._lanes]))
        return value

    def _stored_pivot(self, m: Module) -> Signal:
        pivot = Signal(signed(self._plan.pivot_width), reset_less=True)
        diagonal = wire(m, "diagonal", self._of_selected([lane.diagonal.latest for lane in self._lanes]))
        with m.If(self._control.at_selected[Stage.JUDGE]):
            m.d.sync += pivot.eq(inverted(diagonal, self.dropping))
        return pivot

    def _summed_pivot(self, m: Module, product: Value) -> Signal:
        """The matrix's diagonal entry if that counts, plus each of the row's words times its weight."""
        plan, delay = self._plan, self._bank.delay
        pivot, so_far = (
            Signal(signed(plan.pivot_width), name=name, reset_less=True) for name in ("pivot", "so_far")
        )
        term = Mux(delayed(m, "was_matrix", self.from_matrix, delay), plan.unit_pivot, product)
        diagonal = wire(m, "diagonal", add(so_far, wire(m, "square", term, pivot.shape())), pivot.shape())
        weighed = delayed(m, "weighed", self.weighing, delay, reset=True)
        with m.If(self.prefetched):
            m.d.sync += so_far.eq(0)
        with m.Elif(weighed):
            m.d.sync += [so_far.eq(diagonal), pivot.eq(inverted(diagonal, self.dropping))]
        return pivot

    def _ends(self, m: Module, value: Value, adding: Value) -> tuple[Value, Value, Value, Value]:
        """How far the row lies past the end that it heads for; its cap; its way; its value across there."""
        plan, segment, word = self._plan, self.chosen.segment, signed(self._plan.width)
        layout = data.StructLayout(
            {"low": word, "high": word, "longest": signed(plan.width - plan.guard), "hard": 1}
        )
        columns = (
            plan.low * (plan.low > -OPEN),
            plan.high * (plan.high < OPEN),
            plan.longest_steps,
            plan.cap == OPEN,
        )
        entries = [
            dict(zip(layout.members, it, strict=True))
            for it in zip(*(c.tolist() for c in columns), strict=True)
        ]
        row = self._constants.table(m, "rows", layout, entries, self.row)
        m.d.comb += self.hard.eq(row.hard)
        pending = Signal(reset_less=True)
        upward = wire(m, "upward", Mux(self.retrying, pending, self.chosen.above))
        with m.If(self.scaling & adding):
            m.d.sync += pending.eq(upward)

        cap = row.longest.shift_right(plan.root.scale - plan.guard) if plan.may_soften else constant(0)
        least = wire(m, "least", -cap)
        ends = [
            (((segment == 0) & upward) | (segment == 2), row.high),
            (((segment == 0) & ~upward) | (segment == -2), row.low),
            ((segment == 1) & upward, cap),
            ((segment == -1) & ~upward, least),
        ]
        error = wire(
            m, "next_error", Mux(self.rebuilding, 0, subtract(value, one_hot(ends))), signed(plan.width + 1)
        )
        entered = one_hot(
            [(segment == 1, row.high), (segment == -1, row.low), (segment == 2, cap), (segment == -2, least)]
        )
        return delayed(m, "error", error), row.longest, upward, entered

    def _search(self, m: Module, error: Value, product: Value) -> list[tuple[Value, Value, Value]]:
        """The two cross products that compare a row's ``room / slope`` with the least so far."""
        phases = [self.examining]
        for cycle in range(1, SCAN_DELAY):
            phases.append(delayed(m, f"scan{cycle}", phases[-1], reset=True))
        room, slope, best_room, best_slope = (
            Signal(WORD - 1, name=name, reset_less=True)
            for name in ("room", "slope", "best_room", "best_slope")
        )
        examined, none_yet = (
            Signal.like(self.chosen, name="examined", reset_less=True),
            Signal(reset_less=True),
        )
        with m.If(self.examining):
            m.d.sync += [room.eq(magnitude(error)), slope.eq(magnitude(self.entry)), examined.eq(self.chosen)]
        sooner = add(delayed(m, "first_product", product), product)[-1]
        with m.If(self.searching):
            m.d.sync += none_yet.eq(1)
        with m.Elif(phases[-1] & (none_yet | sooner)):
            m.d.sync += [best_room.eq(room), best_slope.eq(slope), self.victim.eq(examined), none_yet.eq(0)]
        return [(phases[1], room, best_slope), (phases[2], best_room, (~Cat(slope, Const(0, 1))).as_signed())]
