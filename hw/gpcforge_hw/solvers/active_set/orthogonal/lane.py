"""A lane's values: it moves them along the step, runs the ratio test, and bids for the next change."""

from enum import IntEnum

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.fixed.limbs import OPEN
from gpcforge.solvers.active_set.goldfarb_idnani import FIRST_VIOLATED, STEEPEST_EDGE, SUCCESSOR_FIRST
from gpcforge.solvers.active_set.orthogonal.plan import Orthogonal
from gpcforge.solvers.active_set.orthogonal.words import (
    EXPONENT_BITS,
    GUARD,
    LEAST_MARGIN_BITS,
    LENGTH_BITS,
    LOG_BITS,
    LOG_HEIGHTS,
    LOG_RISES,
    NOISE_BITS,
    WEIGHT_BITS,
    WEIGHTS,
    WHOLE_LENGTH,
)
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import add, delayed, inverted, less, magnitude, short_product, subtract, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.memories import Port, looked_up
from gpcforge_hw.solvers.active_set.orthogonal.arithmetic import (
    EXPONENT,
    LOG,
    Term,
    bit_length,
    clamped,
    highest,
    logarithm,
    normalised,
    power,
    product,
    register,
    rounded,
    shifted,
    total,
)
from gpcforge_hw.solvers.active_set.orthogonal.sequencer import Beat, Stages, turn_shape
from gpcforge_hw.solvers.active_set.orthogonal.step import Leaving, Place, Position, Step
from gpcforge_hw.solvers.active_set.orthogonal.vectors import VectorLane

_WEIGHT_WIDTH = int(WEIGHTS.max()).bit_length()
_FINE_SHIFTS = 3  # bits of a room's length
_LOG_OF_MINUS_ONE = int(LOG_HEIGHTS[-1] + LOG_RISES[-1, -1])


class Urgency(IntEnum):
    """Why a line bids. The higher wins, whatever the sizes."""

    NONE = 0
    VIOLATED = 1
    FOLLOWING = 2
    STRAYED = 3  # an active row that lies outside its segment
    WAITING = 4
    BLOCKING = 5


class Tag(data.StructLayout):
    """What a line holds beside its position and its vector's mantissas."""

    def __init__(self, plan: Orthogonal) -> None:
        length = {"length": LENGTH_BITS} if plan.rule == STEEPEST_EDGE else {}
        super().__init__({"segment": signed(3), "exponent": EXPONENT_BITS, **length})


class Bid(data.StructLayout):
    """A line, and what it is ranked by, the most significant last."""

    def __init__(self, plan: Orthogonal) -> None:
        excess = (plan.width - 1 - LEAST_MARGIN_BITS) * (plan.rule != FIRST_VIOLATED)
        size = max(excess + _WEIGHT_WIDTH * plan.timing.weighing, LOG.width)
        super().__init__({"high": 1, "turn": turn_shape(plan.timing), "size": size, "urgency": 3})


class Lane(wiring.Component):
    """Holds the values of every ``plan.lanes``-th line, from line ``number``, and steers their ``vectors``.

    It takes its active rows first, so that a step that one of them blocks is given up early.

    Members
    -------
    row, waiting, retrying : In. The changing row; and the one that it blocked, if it did.
    free : In, in the stage ``value`` of the first pass. The line's unconstrained value.
    follows : In(2), in the stage ``value``. The line's predecessor rests on its low or its high bound.
    turn : Out. The line in the stage ``value``.
    value : Out, with ``beat.judging``. That of the line, if it is a move.
    active : Out(1). The line that is being addressed is an active row.
    bid : Out, at a verdict, or once all its active rows have been compared.
    found, violated, softened, overflow : Out(1), as ``bid``. What some line has said of the pass.
    leaving : Out, with ``beat.taking``. Of the line that bid.
    """

    def __init__(self, plan: Orthogonal, number: int, bank: MultiplierBank, constants: Constants) -> None:
        self._plan, self._number, self._constants = plan, number, constants
        self.vectors = VectorLane(plan, number, bank, constants)
        self._stages, timing = Stages(plan.timing), plan.timing
        super().__init__(
            {
                "beat": In(Beat(timing)),
                "step": In(Step(plan)),
                "row": In(Place(plan)),
                "waiting": In(Place(plan)),
            }
            | {"retrying": In(1), "free": In(signed(plan.width)), "follows": In(2)}
            | {"turn": Out(turn_shape(timing)), "value": Out(signed(plan.width)), "bid": Out(Bid(plan))}
            | dict.fromkeys(("active", "found", "violated", "softened", "overflow"), Out(1))
            | {"leaving": Out(Leaving(plan))}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, beat, stages, vectors = self._plan, self.beat, self._stages, self.vectors
        m.submodules.vectors = vectors
        self._turns = [self._order(m)]
        for stage in range(1, stages.value):
            self._turns.append(delayed(m, f"turn{stage}", self._turns[-1]))
        m.d.comb += self.turn.eq(delayed(m, "valued_turn", Mux(beat.projecting, self._turns[-1], beat.turn)))

        fetch = wire(m, "fetch", beat.fetching & (self.found | beat.finished))
        m.d.comb += [
            vectors.beat.eq(beat),
            vectors.turn.eq(self._turns[0]),
            vectors.active.eq(self.active),
            vectors.dropping.eq(self.step.dropping),
            vectors.fetch.eq(fetch),
            vectors.fetched_turn.eq(self.bid.turn),
            vectors.fetch_new.eq(~self.found & ~self.step.flipping),
        ]
        early, late, writes = self._states(m, fetch)
        tag = Tag(plan)(delayed(m, "tag", early.tag.as_value()))
        rate, exponent, rate_log, blocker = self._rate(m, early.position, tag)
        change, new_tag, own, unfit = self._scale(m, rate, exponent, rate_log, tag)
        position, overflow = self._move(m, late, change, own)
        address = delayed(m, "state_address", self.turn + beat.next_states)
        for port in writes:
            m.d.comb += [
                port.addr.eq(address),
                port.data.eq(Cat(position, new_tag)),
                port.en.eq(beat.judging),
            ]

        best = self._judge(m, position, new_tag, overflow | unfit)
        m.d.comb += [self.bid.eq(Mux(self.found, blocker, best)), self.value.eq(position.high)]
        high = delayed(m, "fetched_end", self.bid.high, 2)
        m.d.comb += [
            self.leaving.distance.eq(Mux(high, early.position.high, early.position.low)),
            self.leaving.segment.eq(early.tag.segment),
            self.leaving.exponent.eq(early.tag.exponent),
        ]
        return m

    def _is_at(self, place: data.View, turn: Value) -> Value:
        return (place.lane == self._number) & (place.turn == turn)

    def _order(self, m: Module) -> Value:
        """The turn that is being addressed. The queue's highest place is the lowest active row."""
        beat, turns, bits = self.beat, self._plan.timing.turns, len(self.turn)
        active, turn = (
            Signal(turns, name="active_rows", reset_less=True),
            Signal(bits, name="turn0", reset_less=True),
        )
        for at in range(turns):
            with m.If(~beat.busy | (beat.verdict & beat.projecting & self._is_at(self.row, Const(at)))):
                m.d.sync += active[at].eq(beat.busy & self.step.segment[0])
        waiting = [Signal(turns, name=name, reset_less=True) for name in ("inactive_left", "active_left")]
        place = wire(
            m, "next_place", highest(Cat(Cat(Const(0, (1 << bits) - turns), it[::-1]) for it in waiting))
        )
        with m.If(beat.rewinding):
            m.d.sync += [waiting[0].eq(~active), waiting[1].eq(active)]
        with m.Elif(beat.advancing):
            others = wire(m, "others", Cat(~place[:-1] != at for at in range(turns)))
            m.d.sync += [left.eq(left & others) for left in waiting]
        with m.If(beat.advancing | ~beat.busy):
            m.d.sync += [turn.eq(~place[:-1]), self.active.eq(place[-1] & beat.busy)]
        return turn

    def _states(self, m: Module, fetch: Value) -> tuple[data.View, data.View, list[Port]]:
        """Two memories: one is read a cycle before the stage ``rate``, and one a cycle before ``value``."""
        plan, beat, stages = self._plan, self.beat, self._stages
        state = data.StructLayout({"position": Position(plan), "tag": Tag(plan)})
        ends = plan.ends[self._number :: plan.lanes].tolist()
        ends += [[-OPEN, OPEN]] * (plan.timing.turns - len(ends))
        words = [
            Position(plan)
            .const(
                {
                    "low": -low * (low > -OPEN),
                    "high": -high * (high < OPEN),
                    "has_low": low > -OPEN,
                    "has_high": high < OPEN,
                }
            )
            .as_bits()
            for low, high in ends
        ]
        (early, first), (late, second) = (
            self._constants.memory(m, name, layout.size, 3 * len(words), words)
            for name, layout in (("early_states", state), ("late_states", Position(plan)))
        )
        fetched = self.bid.turn + Mux(self.found, beat.states, beat.next_states)
        address = Mux(fetch, fetched, self._turns[stages.rate - 3] + beat.states)
        late_address = delayed(m, "late_address", self._turns[stages.value - 3] + beat.states)
        m.d.comb += [
            early.addr.eq(delayed(m, "early_address", address)),
            late.addr.eq(Mux(beat.projecting, late_address, beat.next_turn)),
        ]
        return state(early.data), Position(plan)(late.data), [first, second]

    def _rate(self, m: Module, position: data.View, tag: data.View) -> tuple[Value, Value, Value, data.View]:
        """The model's ``_rate`` and ``_first_to_block``.

        Returns the rate, a cycle after that stage; its exponent and log, a cycle later; and the blocker.
        """
        plan, step, dot, active = self._plan, self.step, self.vectors.dot, tag.segment[0]
        fresh, length = normalised(m, "dot", dot, plan.bits)
        rate = delayed(m, "rate", inverted(fresh, step.dropping & ~active))
        base = tag.exponent + Mux(active & ~step.dropping, 0, step.scale) - (plan.bits - 1 + GUARD)
        length = delayed(m, "rate_length", length)
        exponent = wire(m, "rate_exponent", register(m, "rate_base", base, EXPONENT) + length, EXPONENT)
        rate_log = delayed(m, "rate_log", logarithm(m, "rate", rate))

        above, below = (
            delayed(m, name, Mux(it[-1], 0, it[:-1]))
            for name, it in (("room_above", ~position.high), ("room_below", position.low))
        )
        rising = wire(m, "rising", dot[-1] == self.row.high)
        has_end = Mux(
            rising, delayed(m, "has_above", position.has_high), delayed(m, "has_below", position.has_low)
        )
        room = wire(m, "fresh_room", Mux(rising, above, below))
        room_length = bit_length(m, "room_bits", room)
        # The long shifts take this cycle, and the short ones share the next with the logarithm.
        fine, kept = min(_FINE_SHIFTS, len(room_length)), LOG_BITS + 2
        room = Cat(room, 0).as_signed().shift_left(kept - 1)
        room = delayed(
            m, "room", shifted(room, Cat(Const(0, fine), room_length[fine:]), kept + (1 << fine) - 1)
        )
        room_length = delayed(m, "room_length", room_length)
        room = wire(m, "room_mantissa", shifted(room, room_length[:fine], kept))
        whole = register(m, "room_exponent", room_length - exponent, EXPONENT)
        log = wire(m, "log", subtract(Cat(Const(0, LOG_BITS), whole).as_signed(), rate_log), LOG)
        log = wire(m, "ratio_log", add(log, delayed(m, "room_log", logarithm(m, "room", room))), LOG)
        tested = delayed(m, "tested", active & ~step.dropping & has_end) & (length > NOISE_BITS + GUARD)

        blocker, shortest = Signal(Bid(plan), reset_less=True), Signal(LOG, reset_less=True)
        sooner = (
            self.beat.comparing
            & delayed(m, "may_block", tested)
            & less(log, Mux(self.found, shortest, step.log))
        )
        turn, high = Signal.like(self.turn, name="blocking_turn", reset_less=True), Signal(reset_less=True)
        rising = delayed(m, "rose", rising, 2)
        with m.If(sooner):
            m.d.sync += [shortest.eq(log), turn.eq(self._turns[self._stages.ratio]), high.eq(rising)]
        m.d.sync += self.found.eq(self.beat.busy & ~self.beat.measuring & (self.found | sooner))
        m.d.comb += [
            blocker.high.eq(high),
            blocker.turn.eq(turn),
            blocker.size.eq(Cat(~shortest[:-1], shortest[-1])),
            blocker.urgency.eq(Urgency.BLOCKING),
        ]
        return rate, delayed(m, "ratio_exponent", exponent), rate_log, blocker

    def _scale(
        self, m: Module, rate: Value, exponent: Value, rate_log: Value, tag: data.View
    ) -> tuple[Term, data.View, Value, Value]:
        """The model's ``_take`` and ``_project``, up to the vectors.

        Returns the value's change, in that stage; the line's next tag, a cycle later; whether the line is the
        changing row, a cycle before that stage; and whether an exponent is too large, a cycle after it.
        """
        plan, step, beat, bits = self._plan, self.step, self.beat, self._plan.bits
        share = total(product(m, "share", rate, step.error, plan.update_multipliers)).shift_right(GUARD)
        rate, tag = delayed(m, "ratio_rate", rate), Tag(plan)(delayed(m, "ratio_tag", tag.as_value(), 2))
        own = delayed(m, "ratio_own", self._is_at(self.row, self._turns[self._stages.ratio - 1]))
        renewed = wire(m, "renewed", own & ~step.flipping)  # its rate is then -1, and its vector zero
        negated = Cat(1, ~step.error[1:]).as_signed()
        share = register(m, "share", Mux(step.flipping, rate, Mux(own, negated, share)), signed(bits))
        rate = register(m, "weighed_rate", Mux(own, -1 << bits - 1, rate), signed(bits))
        exponent, old = wire(m, "exponent", Mux(renewed, 0, exponent)), Mux(renewed, 0, tag.exponent)
        length, growth, old, own, renewed, kept_segment = (
            delayed(m, name, it, 1 + plan.timing.scaling)
            for name, it in (
                ("change_length", wire(m, "fresh_length", exponent + step.exponent, EXPONENT)),
                ("growth", wire(m, "fresh_growth", exponent + step.weight_exponent - old, EXPONENT)),
                ("old", old),
                ("own", own & beat.projecting),
                ("new", renewed),
                ("old_segment", tag.segment),
            )
        )

        segment = wire(m, "segment", Mux(own, step.segment, kept_segment))
        dual, emptied = segment[0] & ~step.flipping, step.filling & ~segment[0]
        large = wire(m, "large", self.vectors.large & dual & ~renewed)
        grows = wire(m, "grows", dual & ~less(growth, large))
        shift = delayed(m, "shift", Mux(grows, growth[:-1] + 1, large))
        weight_shift = delayed(
            m, "weight_shift", Mux(grows, GUARD + 2, clamped(GUARD + 1 + large - growth, bits + GUARD + 1))
        )
        weight = self._product(m, "weight", rate, step.inverse)
        emptied = delayed(m, "emptied", emptied)
        m.d.comb += [
            self.vectors.weight.eq(
                Mux(emptied, 0, total([_scaled(m, "weight", weight, weight_shift, bits)]))
            ),
            self.vectors.shift.eq(clamped(Cat(shift, 0).as_signed(), bits - 1)),
            self.vectors.clear.eq(emptied | delayed(m, "cleared", renewed)),
        ]

        top = plan.width - 2
        change = self._product(m, "change", share, step.factor)
        amount = delayed(m, "change_shift", clamped(top - length, plan.width))
        change = _scaled(m, "change", change, amount, plan.width + 1, top - (bits - 1 + GUARD))

        grown, new = (
            wire(m, "grown", delayed(m, "valued_exponent", old) + shift),
            Signal(Tag(plan), reset_less=True),
        )
        too_long = delayed(m, "too_long", less(top, length)) | grown[EXPONENT_BITS:].any()
        m.d.sync += [
            new.segment.eq(delayed(m, "valued_segment", Mux(beat.projecting, segment, 0))),
            new.exponent.eq(Mux(beat.projecting, grown, 0)),
        ]
        if plan.rule == STEEPEST_EDGE:
            m.d.sync += new.length.eq(self._length(m, tag, exponent, rate_log, renewed, dual | step.filling))
        return change, new, own, delayed(m, "unfit", too_long & beat.projecting)

    def _product(self, m: Module, name: str, left: Value, right: Value) -> Value:
        """In the stage ``value``."""
        terms = product(m, name, left, right, self._plan.update_multipliers)
        return delayed(m, f"{name}_product", total(terms), self._plan.timing.scaling)

    def _length(
        self, m: Module, tag: data.View, exponent: Value, rate_log: Value, renewed: Value, gone: Value
    ) -> Value:
        """The residual's next squared length, in the stage ``value``."""
        step, most, wait = self.step, (1 << LENGTH_BITS) - 1, 1 + self._plan.timing.scaling
        own = delayed(m, "length_own", self._is_at(self.row, self._turns[self._stages.ratio - 1]))
        log = add(Mux(own, _LOG_OF_MINUS_ONE, rate_log), (exponent - 1).shift_left(LOG_BITS))
        log = delayed(m, "part_log", subtract(log.shift_left(1), step.square_log), wait)
        part = delayed(m, "part", Mux(step.flipping, 0, power(m, "part_power", log)))
        old = delayed(m, "old_length", Mux(renewed, 0, delayed(m, "kept_length", tag.length, wait)))
        length = wire(m, "length", Mux(step.dropping, old + part, old - part))
        return Mux(
            self.beat.projecting, Mux(delayed(m, "gone", gone), 0, clamped(length, most)), WHOLE_LENGTH
        )

    def _move(self, m: Module, stored: data.View, change: Term, own: Value) -> tuple[data.View, Value]:
        """The line's new position, and whether it outgrew its words, a cycle after the stage ``value``."""
        plan, projecting = self._plan, self.beat.projecting
        old = Position(plan)(delayed(m, "old_position", Mux(own, self.step.entered, stored)))
        change = Term(
            wire(m, "value_change", Mux(projecting, change.value, self.free)), change.carry & projecting
        )
        new, unfit = Signal(Position(plan)), []
        for end in ("low", "high"):
            moved = register(m, f"moved_{end}", total([Term(old[end]), change]), signed(plan.width + 1))
            m.d.comb += [
                new[end].eq(moved),
                new[f"has_{end}"].eq(delayed(m, f"has_{end}", old[f"has_{end}"])),
            ]
            unfit.append(moved[-1] ^ moved[-2])
        return new, Cat(unfit).any()

    def _judge(self, m: Module, position: data.View, tag: data.View, overflow: Value) -> data.View:
        """The model's ``_select``, for this lane's lines. Returns their best bid."""
        plan, beat, judging = self._plan, self.beat, self.beat.judging
        high = wire(m, "above", position.has_high & ~position.high[-1])
        excess = wire(m, "excess", Mux(high, position.high, ~position.low)[LEAST_MARGIN_BITS:-1])
        outside = (high | (position.has_low & position.low[-1])) & (excess & self.step.margin).any()
        past_slack = (magnitude(position.low) & self.step.past_slack).any()
        waited = delayed(m, "waited", self.retrying & self._is_at(self.waiting, self.turn))
        follows = (
            delayed(m, "follows", self.follows).bit_select(high, 1) if plan.rule == SUCCESSOR_FIRST else 0
        )
        ordinary = Mux(follows, Urgency.FOLLOWING, Urgency.VIOLATED)
        bid, best = Signal(Bid(plan)), Signal(Bid(plan), reset_less=True)
        fields = {
            "high": high,
            "turn": delayed(m, "judged_turn", self.turn),
            "size": Const(0) if plan.rule == FIRST_VIOLATED else excess,
            "urgency": Mux(waited, Urgency.WAITING, Mux(tag.segment[0], Urgency.STRAYED, ordinary)),
        }
        bidding = wire(m, "outside", judging & outside)
        if plan.rule == STEEPEST_EDGE:
            weight = looked_up(
                m, "weight_of_length", _WEIGHT_WIDTH, WEIGHTS.tolist(), tag.length[-WEIGHT_BITS:]
            )
            fields = {name: delayed(m, f"bid_{name}", it) for name, it in fields.items()}
            fields["size"] = short_product(fields["size"], delayed(m, "bid_weight", weight))
            bidding = delayed(m, "bidding", bidding & beat.busy)
        m.d.comb += [bid[name].eq(it) for name, it in fields.items()]

        with m.If(~beat.busy | beat.measuring):
            m.d.sync += [
                best.urgency.eq(Urgency.NONE),
                *(it.eq(0) for it in (self.violated, self.softened, self.overflow)),
            ]
        with m.Else():
            m.d.sync += [
                self.violated.eq(self.violated | bidding),
                self.softened.eq(self.softened | (judging & (tag.segment[:2] == 2) & past_slack)),
                self.overflow.eq(self.overflow | (judging & overflow)),
            ]
            with m.If(bidding & less(Cat(best.size, best.urgency), Cat(bid.size, bid.urgency))):
                m.d.sync += best.eq(bid)
        return best


def _scaled(m: Module, name: str, value: Value, shift: Value, width: int, up: int = 0) -> Term:
    """``value << up >> shift``, rounded to so many bits."""
    halves = wire(m, f"{name}_halves", shifted(value.shift_left(up + 1), shift, width + 1))
    return rounded(halves, 1)
