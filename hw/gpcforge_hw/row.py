"""One constraint row between two products. Its model is ``gpcforge.fixed.rows.Rows``."""

from amaranth.hdl import Const, Elaboratable, Module, Mux, Signal, Value, signed

from gpcforge.fixed.rows import FAMA_DUAL_BITS, OPEN, Rows
from gpcforge_hw.logic import fits, tree_sum, wire


class RowUnit(Elaboratable):
    """
    Members
    -------
    update : ``value`` is new in this cycle.
    first : it is the unconstrained value, before any iteration.
    operand : for the next product, ``Rows.delay`` cycles after ``update``.
    base : for the next product, from one cycle after ``operand``.
    settled, gives_way, in_range : the row's part in the verdict, from one cycle after ``update``.
    """

    def __init__(
        self,
        plan: Rows,
        index: int,
        *,
        value: Value,
        free: Value,
        momentum: Value,
        update: Value,
        first: Value,
    ) -> None:
        self._plan, self._index = plan, index
        self._value, self._free, self._momentum, self._update, self._first = (
            value,
            free,
            momentum,
            update,
            first,
        )
        self.operand = Signal(signed(plan.width))
        self.base = Signal(signed(max(len(free), plan.width + 2) + 1))
        self.settled = Signal(reset_less=True)
        self.gives_way = Signal(reset_less=True)
        self.in_range = Signal(reset_less=True)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, value = self._plan, self._value
        multiplier, outside, gives_way = self._clip(m)
        short = multiplier[: plan.width - 2].as_signed() if len(multiplier) > plan.width - 2 else multiplier
        in_range = fits(multiplier, plan.width - 2)
        last_value = Signal.like(self.base, name="last_value", reset_less=True)
        last_multiplier = Signal(signed(plan.width - 2), reset_less=True)
        last_operand = Signal.like(self.operand, name="last_operand", reset_less=True)

        operand_ready = self._update
        if plan.method == "admm":
            correction = wire(m, "correction", value - self._free)
            m.d.comb += self.operand.eq(short.shift_left(1) - correction)
            step = wire(m, "step", last_operand - last_multiplier)
            m.d.comb += self.base.eq(
                last_value + step.shift_left(1) - step.shift_right(plan.relaxation_shift)
            )
            in_range &= fits(correction, plan.width - 1)
            settled = fits(value - last_value, plan.guard + 1)
        else:
            change = wire(m, "change", short - last_multiplier)
            if plan.delay:
                operand_ready = Signal()
                last_change = Signal.like(change, name="last_change", reset_less=True)
                m.d.sync += [operand_ready.eq(self._update), last_change.eq(change)]
                m.d.comb += self.operand.eq(self._extrapolate(last_multiplier, last_change))
            else:
                m.d.comb += self.operand.eq(self._extrapolate(short, change))
            m.d.comb += self.base.eq(self._free + last_operand)
            settled = fits(short - last_operand, plan.guard + 1)
            if plan.method == "fama":
                settled &= fits(
                    wire(m, "advance", value - last_value) - change, plan.guard + 1 + FAMA_DUAL_BITS
                )

        with m.If(self._update):
            m.d.sync += [last_value.eq(value), last_multiplier.eq(short)]
        with m.If(operand_ready):
            m.d.sync += last_operand.eq(self.operand)
        m.d.sync += [
            self.settled.eq(Mux(self._first, ~outside, settled)),
            self.gives_way.eq(gives_way),
            self.in_range.eq(in_range),
        ]
        return m

    def _clip(self, m: Module) -> tuple[Value, Value, Value]:
        """The multiplier, whether the value is outside its bounds, and whether by more than the cap."""
        value = self._value
        low, high, cap = (
            int(ends[self._index]) for ends in (self._plan.low, self._plan.high, self._plan.cap)
        )
        multiplier: Value = Const(0, signed(1))
        outside = gives_way = Const(0, 1)
        if high < OPEN:
            over = wire(m, "over", value - high)
            multiplier, outside = Mux(over[-1], multiplier, over), ~over[-1] & (value != high)
        if low > -OPEN:
            under = wire(m, "under", value - low)
            multiplier, outside = Mux(under[-1], under, multiplier), outside | under[-1]
        if cap < OPEN:
            # Compared with the value itself, so as not to wait for the subtraction.
            for limited, beyond, most in (
                (high < OPEN, value > high + cap, cap),
                (low > -OPEN, value < low - cap, -cap),
            ):
                if limited:
                    beyond = wire(m, "far_over" if most > 0 else "far_under", beyond)
                    multiplier, gives_way = Mux(beyond, most, multiplier), gives_way | beyond
        return wire(m, "multiplier", multiplier), outside, gives_way

    def _extrapolate(self, multiplier: Value, change: Value) -> Value:
        """The momentum is short, so shifts and adds apply it without a multiplier."""
        parts = [Mux(bit, change, 0).shift_left(place) for place, bit in enumerate(self._momentum)]
        return tree_sum([*parts, multiplier.shift_left(len(parts))]).shift_right(len(parts))
