"""One lane: a RAM, a multiplier, an adder and a judge, which its lines take in turn."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Elaboratable, Module, Mux, ShapeLike, Signal, Value, signed
from amaranth.lib import data

from gpcforge.arrays import Ints
from gpcforge.fixed.limbs import LIMB, OPEN, SHORT, WORD
from gpcforge.solvers.active_set.goldfarb_idnani import FIRST_VIOLATED
from gpcforge.solvers.active_set.pivots.plan import DEEPEST_LOGIC_FENCES, PivotPlan
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import add, delayed, fits, inverted, limbs, one_hot, short_product, subtract, wire
from gpcforge_hw.memories import BlockRam
from gpcforge_hw.solvers.active_set.pivots.control import Control, Stage

_TAIL = 3  # of a ring: the stages READ, MULTIPLY and SUM


class Ring:
    """A register for each pass, all shifting every cycle, so that no multiplexer picks a line.

    ``head`` belongs to the line in the stage SUM, whose next value is ``next``; ``latest`` to that in JUDGE.
    A ``stored`` ring has registers only at its ends, and ``_store`` puts the rest in block RAM.
    """

    def __init__(self, name: str, shape: ShapeLike, passes: int, *, stored: bool = False) -> None:
        places = [0, *range(passes - _TAIL, passes)] if stored else range(passes)
        self.stages = [Signal(shape, name=f"{name}{place}", reset_less=True) for place in places]
        self.head, self.latest, self._stored = self.stages[-1], self.stages[0], stored
        self.next = Signal(shape, name=f"next_{name}")

    def turn(self, m: Module, value: Value) -> None:
        m.d.comb += self.next.eq(value)
        shifts = [it.eq(source) for it, source in zip(self.stages, [self.next, *self.stages], strict=False)]
        m.d.sync += shifts[:1] + shifts[2:] if self._stored else shifts


class Lane(Elaboratable):
    """Holds every ``plan.lanes``-th line, from line ``number``.

    For each pass its RAM holds the line's history, its row of the matrix, then its row of the ``front``.

    Members
    -------
    word, marked : READ. The RAM's word, and whether it is the oldest of its line's history.
    total, value : a line's column entry and then its tried value; its kept value.
    diagonal : its pivot, unless the scalar unit sums those.
    proposed : each line's segment, as tried.
    before : JUDGE. The proposed segment of the row's predecessor.
    size, violated, follows, urgent, above, segment : BID. An urgent row blocks the step, or is forced.
    crossing, softened, conflict, overflow : BID. What the line says of the step.
    fault : an entry of a column has not fitted its word.
    """

    def __init__(
        self,
        plan: PivotPlan,
        number: int,
        control: Control,
        constants: Constants,
        front: Ints,
        bases: Sequence[Value],
    ) -> None:
        self._plan, self._number, self._control, self._constants = plan, number, control, constants
        self._front, self._bases, passes = front, bases, plan.timing.passes
        self._lines = range(number, plan.lines, plan.lanes)
        self.word, self.marked = Signal(signed(WORD)), Signal()
        self.total = Ring("total", signed(plan.total_width), passes, stored=plan.stores_rings)
        self.value = Ring("value", signed(plan.width), passes, stored=plan.stores_rings)
        self.diagonal = Ring("diagonal", signed(plan.pivot_width), passes)
        self.proposed = Ring("proposed", signed(3), passes)
        self.before = Signal(signed(3))
        self.size = Signal(
            max((plan.width - plan.key_shift) * (plan.rule != FIRST_VIOLATED), 1), reset_less=True
        )
        self.segment = Signal(signed(3), reset_less=True)
        self.violated, self.follows, self.urgent, self.above, self.fault = (
            Signal(name=name, reset_less=True) for name in ("violated", "follows", "urgent", "above", "fault")
        )
        self.crossing, self.softened, self.conflict, self.overflow = (
            Signal(name=name, reset_less=True) for name in ("crossing", "softened", "conflict", "overflow")
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        self._remember(m)
        if self._plan.stores_rings:
            self._store(m, [self.total, self.value])
        product, marked = self._multiply(m), delayed(m, "was_marked", self.marked, 2)
        self._sum(m, product, marked)
        if not self._plan.timing.sums_pivots:
            self._square(m, product, marked)
        self._judge(m, *self._flags(m))
        return m

    def _remember(self, m: Module) -> None:
        plan, control, words = self._plan, self._control, []
        for line in range(self._number, plan.lanes * plan.timing.passes, plan.lanes):
            known = [*plan.matrix[line], *self._front[line]] if line < plan.lines else []
            known += [0] * (len(plan) + self._front.shape[1] - len(known))
            words += [0] * plan.slots + [int(entry) % (1 << WORD) for entry in known]
        depth = plan.ram_depth(self._front.shape[1])
        read, write = self._constants.memory(m, "history", WORD + 1, depth, words)
        ahead = control.fetching_ahead & control.is_own(self._number, Stage.ADDRESS)
        m.d.comb += [
            read.addr.eq(Mux(ahead, control.ahead, control.address)),
            Cat(self.word, self.marked).eq(read.data),
            write.addr.eq(control.write_address),
            write.data.eq(
                Cat(self.total.latest[plan.guard :][:WORD], control.is_own(self._number, Stage.JUDGE))
            ),
            write.en.eq(control.writing),
        ]

    def _store(self, m: Module, rings: list[Ring]) -> None:
        """A word is read ``passes - 5`` cycles after it is written, and reaches the tail two cycles later."""
        passes, latest = self._control.passes, Cat(ring.latest for ring in rings)
        m.submodules.rings = ram = BlockRam(len(latest), self._plan.timing.passes)
        m.d.comb += [
            ram.write.addr.eq(passes[Stage.BID]),
            ram.write.data.eq(latest),
            ram.write.en.eq(1),
            ram.read.addr.eq(passes[Stage.ADDRESS]),
        ]
        m.d.sync += Cat(ring.stages[-_TAIL] for ring in rings).eq(ram.read.data)

    def _multiply(self, m: Module) -> Value:
        """``PivotPlan.product`` with the shift ``fine``, in the stage SUM."""
        plan, control, total = self._plan, self._control, self.total
        reading = total.stages[-3] if plan.timing.passes > 2 else total.next
        left = delayed(
            m, "left", Mux(control.from_total, reading[plan.guard :][:WORD].as_signed(), self.word)
        )
        right: Value = control.weight
        if not plan.timing.sums_pivots:
            right = wire(m, "right", Mux(control.squaring, inverted(left, control.subtracting), right))
        (a, b), (c, d) = (limbs(side, signed_low=False) for side in (left, right))
        high, first, second = (
            delayed(m, name, x * y) for name, x, y in (("high", a, c), ("first", a, d), ("second", b, c))
        )
        if plan.lane_multipliers == 4:
            low = delayed(m, "low", b * d)[LIMB : 2 * LIMB]
        else:
            tops = short_product(b[LIMB - SHORT : LIMB], d[LIMB - SHORT : LIMB])
            low = delayed(m, "low", tops[: 2 * SHORT]).shift_left(LIMB - 2 * SHORT)
        whole = add(Cat(low, high).as_signed(), add(first, second))
        return wire(m, "product", whole[plan.fine - LIMB : -1].as_signed())

    def _sum(self, m: Module, product: Value, marked: Value) -> None:
        plan, control, passes = self._plan, self._control, self._plan.timing.passes
        own = control.is_own(self._number, Stage.SUM)
        # Terms come newest first, so none counts after the line's marked one.
        live = Ring("live", 1, passes)
        counts = wire(m, "counts", Mux(control.first_term, ~own, live.head))
        live.turn(m, counts & ~marked)
        adding = wire(m, "adding", control.summing | (control.term & counts))
        term, entry = product.shift_right(plan.root.scale - plan.guard), product.shift_left(plan.guard)
        addend = one_hot([(adding, term), (control.scaling, entry)])

        from_own = wire(m, "from_own", own & (control.scaling | (control.stepping & control.entering)))
        renewed = control.starting | control.first_term | control.scaling | control.stepping
        bases = [
            (~renewed, self.total.head),
            (control.stepping & ~from_own, self.value.head),
            (from_own, control.own),
            *((control.starting & self._at(Stage.SUM, line), self._bases[line]) for line in self._lines),
        ]
        shape = self.total.head.shape()
        self.total.turn(m, add(wire(m, "base", one_hot(bases), shape), wire(m, "addend", addend, shape)))
        self.value.turn(m, Mux(control.keeping, self.total.head, self.value.head))
        unfit = control.checking & ~fits(self.total.latest, WORD + plan.guard)
        m.d.sync += self.fault.eq(~control.starting & (self.fault | unfit))

    def _square(self, m: Module, product: Value, marked: Value) -> None:
        control, entry = self._control, self.diagonal.head
        squared = Mux(control.squares, add(Mux(marked, 0, entry), product), entry)
        self.diagonal.turn(m, Mux(control.fresh, self._plan.unit_pivot, squared))

    def _flags(self, m: Module) -> tuple[Value, Value]:
        """Turns the rings of flags. Returns whether the judged row may block, and whether it is forced."""
        control, passes, proposed = self._control, self._plan.timing.passes, self.proposed
        own, scaling = control.is_own(self._number, Stage.SUM), control.scaling
        segment = Ring("segment", signed(3), passes)
        wanted, stale, examined = (Ring(name, 1, passes) for name in ("wanted", "stale", "examined"))
        segment.turn(m, Mux(control.keeping, proposed.head, segment.head))
        tried = Mux(scaling, Mux(own, control.segment, segment.head), proposed.head)
        proposed.turn(m, Mux(control.starting, 0, tried))
        wanted.turn(m, Mux(scaling & control.wanting, own, wanted.head))
        stale.turn(m, Mux(scaling, Mux(control.emptying, segment.head[0], stale.head) & ~own, stale.head))
        examined.turn(m, ~scaling & (examined.head | (control.scanning & own)))
        seen = examined.latest | (control.scanning & control.is_own(self._number, Stage.JUDGE))
        forced = control.forcing & Mux(control.rebuilding, stale.latest, wanted.latest)
        return ~(control.forcing | wanted.latest | seen), forced

    def _judge(self, m: Module, may_block: Value, forced: Value) -> None:
        plan, total, segment = self._plan, self.total.latest, self.proposed.latest
        fences, tried = self._fences(m), total[: WORD + plan.guard + 2].as_signed()
        over = wire(m, "over", subtract(tried, fences.high))
        under = wire(m, "under", subtract(fences.low, tried))
        above = wire(m, "is_above", fences.has_high & ~over[-1])
        outside = wire(m, "outside", above | (fences.has_low & ~under[-1]))
        watched = [line for line in self._lines if len(plan) <= line < plan.first_move]
        is_watched, is_hard = (
            Cat(Const(0, 1), *(self._at(Stage.JUDGE, line) for line in lines)).any()
            for lines in (watched, [line for line in watched if plan.hard[line - len(plan)]])
        )
        violated = wire(m, "is_violated", outside & ~segment[0] & ~is_watched)
        crossing = outside & segment[0] & may_block
        if plan.rule != FIRST_VIOLATED:
            m.d.sync += self.size.eq(Mux(violated, Mux(above, over, under)[plan.key_shift :], 0))
        m.d.sync += [
            self.violated.eq(violated),
            self.follows.eq(violated & (self.before == Mux(above, 1, -1))),
            self.urgent.eq(crossing | forced),
            self.above.eq(above),
            self.segment.eq(segment),
            self.crossing.eq(crossing),
            self.softened.eq((segment[:2] == 2) | (outside & is_watched)),
            self.conflict.eq(outside & is_hard),
            self.overflow.eq(~fits(total, plan.width)),
        ]

    def _fences(self, m: Module) -> data.View:
        """Those of the judged line's segment."""
        plan, end = self._plan, signed(self._plan.width + 1)
        layout = data.StructLayout({"low": end, "has_low": 1, "high": end, "has_high": 1})
        bits, entries = 3 if plan.may_soften else 2, []
        for line in self._lines:
            for code in range(1 << bits):
                # A code that cannot occur repeats one that can, which takes the least logic.
                segment = (0, 1, 2, 1, 0, -1, -2, -1)[code] if plan.may_soften else (0, 1, 0, -1)[code]
                low, high = plan.fences[line, segment + 2].tolist()
                has_low, has_high = abs(low) < OPEN, abs(high) < OPEN
                entries.append(
                    {"low": low * has_low, "has_low": has_low, "high": high * has_high, "has_high": has_high}
                )
        entries += [{}] * ((plan.timing.passes << bits) - len(entries))
        address = Cat(self.proposed.next[:bits], self._control.passes[Stage.SUM])
        return self._constants.table(
            m, "fences", layout, entries, address, deepest_logic=DEEPEST_LOGIC_FENCES
        )

    def _at(self, stage: Stage, line: int) -> Value:
        return self._control.passes[stage] == line // self._plan.lanes
