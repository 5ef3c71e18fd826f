"""What all lanes share: the direction of a change, and the step along it."""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH, OPEN
from gpcforge.solvers.active_set.orthogonal import arithmetic as model
from gpcforge.solvers.active_set.orthogonal.plan import Orthogonal
from gpcforge.solvers.active_set.orthogonal.words import (
    EXPONENT_BITS,
    GUARD,
    LEAST_MARGIN_BITS,
    LOG_BITS,
    NEVER_LOG,
    NOISE_BITS,
    reciprocal_bits,
    reciprocal_table,
)
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import add, delayed, less, magnitude, one_hot, subtract, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.active_set.orthogonal.arithmetic import (
    EXPONENT,
    LOG,
    bit_length,
    logarithm,
    mantissa,
    normalised,
    register,
    shared_product,
    shifted,
    total,
)
from gpcforge_hw.solvers.active_set.orthogonal.sequencer import Beat, Stages, turn_shape
from gpcforge_hw.solvers.active_set.orthogonal.vectors import Direction, chunk_layout, sum_width


class Position(data.StructLayout):
    """Where a line's value lies: its distance from each end of its segment, and whether that end exists."""

    def __init__(self, plan: Orthogonal) -> None:
        super().__init__({"low": signed(plan.width), "high": signed(plan.width), "has_low": 1, "has_high": 1})


class Leaving(data.StructLayout):
    """The row that changes: its distance from the end that it leaves by, its segment and its exponent."""

    def __init__(self, plan: Orthogonal) -> None:
        super().__init__({"distance": signed(plan.width), "segment": signed(3), "exponent": EXPONENT_BITS})


class Place(data.StructLayout):
    """A line, and an end of its segment."""

    def __init__(self, plan: Orthogonal) -> None:
        super().__init__({"lane": range(max(plan.lanes, 2)), "turn": turn_shape(plan.timing), "high": 1})


class Step(data.StructLayout):
    """The model's ``Step``. Each member holds from the stage in which the first line needs it.

    Members
    -------
    dropping, flipping, filling : the change is a drop; it is a flip; it leaves no direction free.
    weight_exponent : that of ``inverse``, times the direction's.
    entered, segment : where the changing row starts in its next segment.
    margin, past_slack : the bits of an excess that count, and those of a limit that gives way.
    """

    def __init__(self, plan: Orthogonal) -> None:
        super().__init__(
            dict.fromkeys(("dropping", "flipping", "filling"), 1)
            | dict.fromkeys(("inverse", "error", "factor"), signed(plan.bits))
            | dict.fromkeys(("scale", "exponent", "weight_exponent"), EXPONENT)
            | dict.fromkeys(("log", "square_log"), LOG)
            | {"entered": Position(plan), "segment": signed(3), "margin": plan.width - 1 - LEAST_MARGIN_BITS}
            | {"past_slack": plan.width - 1}
        )


class StepUnit(wiring.Component):
    """Normalises the changing row's vector, inverts its square, and decides between an add and a flip.

    Members
    -------
    row : In. The changing row, from the cycle after ``beat.chosen``.
    vector, original, leaving : In, with ``beat.taking``. What its lane has fetched.
    square, squared : In. The direction's square, and the cycle in which that holds.
    stuck : Out(1). The row is hard, and conflicts with the active rows.
    """

    def __init__(self, plan: Orthogonal, bank: MultiplierBank, constants: Constants) -> None:
        self._plan, self._bank, self._constants = plan, bank, constants
        super().__init__(
            {"beat": In(Beat(plan.timing)), "row": In(Place(plan)), "leaving": In(Leaving(plan))}
            | dict.fromkeys(("vector", "original"), In(chunk_layout(plan)))
            | {"square": In(signed(sum_width(plan))), "squared": In(1)}
            | {"direction": Out(Direction(plan)), "step": Out(Step(plan)), "stuck": Out(1)}
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, step, beat, high = self._plan, self.step, self.beat, self.row.high
        leaving, row = Leaving(plan)(_kept(m, "leaving", self.leaving, beat.taking)), self._row(m)
        spare, dependent = self._normalise(m)
        error, error_length = (
            delayed(m, name, it)
            for name, it in zip(
                ("error", "error_bits"), normalised(m, "error", leaving.distance, plan.bits), strict=True
            )
        )
        error_log = delayed(
            m, "error_log", add(logarithm(m, "error", error), (error_length - 1).shift_left(LOG_BITS))
        )
        m.d.comb += [
            step.dropping.eq(leaving.segment[0]),
            step.scale.eq(delayed(m, "scale", leaving.exponent - spare)),
            step.error.eq(Cat(1, error[1:])),
        ]
        inverse, inverse_exponent = self._invert(m)

        deciding, known = (delayed(m, name, self.squared, n) for name, n in (("logged", 2), ("inverted", 3)))
        log = wire(m, "log", subtract(error_log, step.square_log))
        flips = wire(m, "flips", ~step.dropping & (dependent | less(row.cap_log, log)))
        flipping = Signal(reset_less=True)
        with m.If(deciding | ~beat.projecting):
            m.d.sync += flipping.eq(flips | ~beat.projecting)
        cap = delayed(m, "cap", Mux(high, -row.cap_mantissa, row.cap_mantissa))
        exponent = Mux(flips, row.cap_length, error_length + inverse_exponent)
        conflict = delayed(m, "conflict", ~row.soft & (magnitude(leaving.distance) & step.past_slack).any())
        m.d.comb += [
            step.past_slack.eq(self._constants.number("past_slack", -1 << plan.slack_bits, plan.width)),
            step.flipping.eq(flipping),
            step.log.eq(_kept(m, "step_log", Mux(flips, row.cap_log, log), deciding)),
            step.exponent.eq(_kept(m, "exponent", exponent, deciding)),
            step.inverse.eq(_kept(m, "inverse", inverse, known)),
            step.factor.eq(_kept(m, "factor", Mux(flipping, cap, inverse), known)),
            step.weight_exponent.eq(delayed(m, "weight_exponent", inverse_exponent + step.scale)),
            self.stuck.eq(delayed(m, "stuck", beat.projecting & flipping & conflict)),
        ]
        self._enter(m, leaving, row)
        self._count(m)
        self._margin(m)
        return m

    def _row(self, m: Module) -> data.View:
        """The changing row's constants. A cap or a span that is open reads as zero."""
        plan, place = self._plan, Cat(self.row.lane[: (self._plan.lanes - 1).bit_length()], self.row.turn)
        layout = data.StructLayout(
            dict.fromkeys(("cap", "span"), plan.width - 1)
            | {"soft": 1, "two_sided": 1, "cap_mantissa": plan.bits - 1, "cap_length": range(plan.width)}
            | {"cap_log": NEVER_LOG.bit_length()}
        )
        stride = 1 << len(place) - len(self.row.turn)
        entries: list[dict[str, int]] = [{}] * (plan.timing.turns * stride)
        for row, (low, high, cap) in enumerate(
            zip(*(it.tolist() for it in (plan.low, plan.high, plan.cap)), strict=True)
        ):
            soft, two_sided = cap < OPEN, max(high, -low) < OPEN
            size, length = model.normalised(cap * soft, plan.bits)
            entries[row // plan.lanes * stride + row % plan.lanes] = {
                "cap": cap * soft,
                "span": (high - low) * two_sided,
                "soft": soft,
                "two_sided": two_sided,
                "cap_mantissa": int(size),
                "cap_length": int(length),
                "cap_log": int(model.cap_log(size, length, plan.bits)),
            }
        entry = self._constants.table(m, "rows", layout, entries, place)
        return layout(delayed(m, "row", Value.cast(entry)))

    def _normalise(self, m: Module) -> tuple[Value, Value]:
        """Sends the direction round. Returns its spare bits, and whether it is no more than noise."""
        plan, beat, timing = self._plan, self.beat, self._plan.timing
        vectors, originals = (self._ring(m, name, getattr(self, name)) for name in ("vector", "original"))
        earlier = Signal(plan.bits - 1, reset_less=True)
        sizes = one_hot([(Const(1), magnitude(entry)) for entry in vectors[0]])
        largest = wire(m, "largest", sizes | earlier if timing.chunks > 1 else sizes)
        m.d.sync += earlier.eq(Mux(delayed(m, "arriving", beat.taking), largest, 0))
        length = _kept(m, "length", bit_length(m, "largest_length", largest), beat.measuring)
        for place, entry in enumerate(vectors[-1]):
            m.d.comb += self.direction.normalised[place].eq(mantissa(entry, length, plan.bits))
        wait = (Stages(timing).value - Stages.OPERANDS) % timing.chunks + 1
        m.d.comb += [
            self.direction.original.eq(originals[-1]),
            self.direction.projected.eq(delayed(m, "projected", Value.cast(self.direction.normalised), wait)),
        ]
        return plan.bits - 1 - length, delayed(m, "dependent", length <= NOISE_BITS)

    def _ring(self, m: Module, name: str, fetched: data.View) -> list[data.View]:
        """A register for each chunk. The last shows one chunk after another, from the start of the square."""
        ring = [
            Signal(fetched.shape(), name=f"{name}{at}", reset_less=True)
            for at in range(self._plan.timing.chunks)
        ]
        with m.If(~self.beat.measuring):
            m.d.sync += ring[0].eq(Mux(self.beat.taking, fetched, ring[-1]))
            m.d.sync += [later.eq(sooner) for sooner, later in zip(ring, ring[1:], strict=False)]
        return ring

    def _invert(self, m: Module) -> tuple[Value, Value]:
        """Minus one over the square, three cycles after it, and its exponent, from one cycle after it."""
        plan, bits = self._plan, self._plan.bits
        index_bits, slope_bits = reciprocal_bits(bits)
        extra = bit_length(m, "square_length", self.square[bits - 1 : -1])  # it is about a quarter or more
        fresh = wire(m, "fresh_square", shifted(self.square, extra, bits))
        square = _kept(m, "square", fresh, self.squared)
        exponent = wire(
            m,
            "inverse_exponent",
            GUARD + 1 - _kept(m, "extra", extra, self.squared) - self.step.scale.shift_left(1),
            EXPONENT,
        )
        log = subtract(logarithm(m, "square", square), exponent.shift_left(LOG_BITS))
        m.d.comb += self.step.square_log.eq(register(m, "square_log", log, LOG))

        members = {
            "height": signed(bits + GUARD),
            "slope": signed(slope_bits),
            "bend": signed(MULTIPLIER_WIDTH),
        }
        entries = [dict(zip(members, it, strict=True)) for it in reciprocal_table(bits).tolist()]
        rest_bits = bits - 2 - index_bits
        parabola = self._constants.table(
            m, "parabolas", data.StructLayout(members), entries, fresh[rest_bits:], fixed=True
        )
        distance = (
            Cat(square[: rest_bits - 1], ~square[rest_bits - 1])
            .as_signed()
            .shift_left(slope_bits - rest_bits)
        )
        short, busy = distance.shift_right(slope_bits - MULTIPLIER_WIDTH + 1), self.beat.busy
        linear = shared_product(
            m, "linear", distance, parabola.slope, plan.slope_multipliers, self._bank, busy
        )
        quadratic = self._bank.multiply((short * short).shift_right(LIMB - 1), parabola.bend, active=busy)
        height = add(
            delayed(m, "height", parabola.height, 2),
            quadratic.shift_right(2 * (LIMB + index_bits + 1) - bits - GUARD),
        )
        inverse = add(height, total(linear).shift_right(slope_bits - bits + index_bits + 1))
        return wire(m, "fresh_inverse", inverse.shift_right(GUARD), signed(bits)), exponent

    def _enter(self, m: Module, leaving: data.View, row: data.View) -> None:
        step, high = self.step, self.row.high
        way = Mux(high, Const(1, signed(3)), -1)
        stepped, flipped = (
            register(m, name, leaving.segment + it, signed(3))
            for name, it in (("stepped", way), ("flipped", Mux(row.soft, way.shift_left(1), 0)))
        )
        segment = wire(m, "next_segment", Mux(step.flipping, flipped, stepped))
        start = wire(m, "start", Mux(step.flipping & row.soft, leaving.distance, 0))
        high = wire(m, "entering_upwards", high ^ (step.flipping & ~row.soft))
        span = one_hot([(segment[0], row.cap), (segment == 0, row.span)])
        has_far = Mux(segment[0], row.soft, (segment == 0) & row.two_sided)
        entered = Signal(Position(self._plan), reset_less=True)
        m.d.sync += [
            entered.low.eq(start + Mux(high, 0, span)),
            entered.high.eq(start - Mux(high, span, 0)),
            entered.has_low.eq(high | has_far),
            entered.has_high.eq(~high | has_far),
        ]
        m.d.comb += [step.entered.eq(entered), step.segment.eq(delayed(m, "segment", segment))]

    def _count(self, m: Module) -> None:
        step, active = self.step, Signal(range(self._plan.rank + 1), reset_less=True)
        with m.If(~self.beat.busy):
            m.d.sync += active.eq(0)
        with m.Elif(self.beat.verdict & ~step.flipping):
            m.d.sync += active.eq(Mux(step.dropping, active - 1, active + 1))
        filling = ~step.flipping & ~step.dropping & (active == self._plan.rank - 1)
        m.d.comb += step.filling.eq(delayed(m, "filling", filling))

    def _margin(self, m: Module) -> None:
        step, beat, kept = self.step, self.beat, Signal(EXPONENT, reset_less=True)
        noise = wire(m, "noise", step.exponent + step.scale - self._plan.bits, EXPONENT)
        tried = delayed(m, "margin_bits", Mux(beat.projecting & less(kept, noise), noise, kept))
        with m.If(beat.verdict | ~beat.busy):
            m.d.sync += kept.eq(Mux(beat.busy, tried, LEAST_MARGIN_BITS))
        counts = Cat(tried <= LEAST_MARGIN_BITS + bit for bit in range(len(step.margin)))
        m.d.comb += step.margin.eq(delayed(m, "margin", counts))


def _kept(m: Module, name: str, value: Value | data.View, when: Value) -> Signal:
    """``value`` as it was in the last cycle of ``when``."""
    kept = Signal(Value.cast(value).shape(), name=name, reset_less=True)
    with m.If(when):
        m.d.sync += kept.eq(value)
    return kept
