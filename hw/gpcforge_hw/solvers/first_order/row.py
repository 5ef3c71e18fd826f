"""One constraint row between two products. Its model is ``gpcforge.solvers.first_order.rows.Rows``."""

from dataclasses import dataclass

from amaranth.hdl import Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed

from gpcforge.fixed.limbs import OPEN
from gpcforge.solvers.first_order.fama import DUAL_BITS
from gpcforge.solvers.first_order.rows import Rows
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import add, fits, magnitude, subtract, tree_sum, wire


@dataclass(frozen=True)
class RowControl:
    """What the engine tells all its rows.

    Members
    -------
    idle : forget the last solve.
    update : the values are new in this cycle.
    first : they are the unconstrained ones, before any iteration.
    warm : the first values carry the last solve's corrections.
    strict : a bit for each of the threshold's halvings, the last first; set once it has happened.
    """

    idle: Value
    update: Value
    first: Value
    warm: Value
    momentum: Value
    strict: Value


# A piece of the multiplier as a function of the value: where it holds, and what it is. Later ones win.
_Piece = tuple[Value, Value]


class RowUnit(Elaboratable):
    """
    Members
    -------
    operand : for the next product, ``Rows.delay`` cycles after an update.
    base : for the next product, from one cycle after ``operand``; the first value before the first update.
    settled, settled_early, gives_way, in_range : the row's part in the verdict, one cycle after an update.
    active, corrected : for warm starts, whether its multiplier, and its correction, are then not zero.
    """

    def __init__(
        self, plan: Rows, index: int, control: RowControl, constants: Constants, *, value: Value, free: Value
    ) -> None:
        self._plan, self._index, self._control, self._value, self._free = plan, index, control, value, free
        self._constants = constants
        self.operand = Signal(signed(plan.width))
        self.base = Signal(signed(max(len(free), plan.width + 2) + 1))
        self.settled = Signal(reset_less=True)
        self.settled_early = Signal(reset_less=True)
        self.active = Signal(reset_less=True)
        self.corrected = Signal()
        self.gives_way = Signal(reset_less=True)
        self.in_range = Signal(reset_less=True)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, control, value = self._plan, self._control, self._value
        pieces, outside, gives_way = self._pieces(m)
        whole = _select(pieces, Const(0, signed(1)))
        multiplier = wire(m, "multiplier", whole, signed(plan.width - 2))
        in_range = fits(whole, plan.width - 2)
        last_value = Signal.like(value, name="last_value", reset_less=True)
        last_multiplier = Signal(signed(len(multiplier) + plan.warm_start), reset_less=True)
        last_operand = Signal.like(self.operand, name="last_operand", reset_less=True)

        correction = wire(m, "correction", subtract(value, self._free))
        if plan.method == "admm" or plan.warm_start:
            in_range &= fits(correction, plan.width - 1)
        operand_ready = control.update
        if plan.method == "admm":
            m.d.comb += self.operand.eq(multiplier.shift_left(1) - correction)
            step = subtract(last_operand, last_multiplier).shift_right(plan.relaxation_shift)
            m.d.comb += self.base.eq(add(self._free, last_operand) - step)
            size = magnitude(value - last_value)
        else:
            change = Signal(signed(plan.width - 1))
            if plan.delay:
                operand_ready = Signal()
                last_change = Signal.like(change, name="last_change", reset_less=True)
                m.d.sync += [operand_ready.eq(control.update), last_change.eq(change)]
                m.d.comb += change.eq(multiplier - last_multiplier)
                m.d.comb += self.operand.eq(self._extrapolate(last_multiplier, last_change))
            else:
                # Subtracting from every piece at once keeps the choice among them off the long path.
                changes = [(where, subtract(piece, last_multiplier)) for where, piece in pieces]
                m.d.comb += change.eq(_select(changes, -last_multiplier))
                m.d.comb += self.operand.eq(self._extrapolate(multiplier, change))
            m.d.comb += self.base.eq(self._free + last_operand)
            size = magnitude(multiplier - last_operand)
            if plan.method == "fama":
                last_inside = Signal(signed(len(value) + 1), reset_less=True)
                with m.If(control.update):
                    m.d.sync += last_inside.eq(value - multiplier)
                size |= magnitude(subtract(value, last_inside) - multiplier).shift_right(DUAL_BITS)
        size = wire(m, "size", size)
        unusual = self._constants.number(
            f"unusual{self._index}", -1 << int(plan.ordinary[self._index]), plan.width + 1
        )
        ordinary = ~(magnitude(multiplier) & unusual).any()

        with m.If(control.update):
            m.d.sync += [last_value.eq(value), last_multiplier.eq(multiplier)]
        with m.If(operand_ready):
            m.d.sync += last_operand.eq(self.operand)
        start: Value = Const(0)
        if plan.warm_start:
            kept = Signal(signed(plan.width - 1), reset_less=True)
            with m.If(control.update):
                m.d.sync += [kept.eq(correction), self.active.eq(multiplier != 0)]
            m.d.comb += self.corrected.eq(kept != 0)
            start = Mux(control.warm, kept, 0)
        with m.If(control.idle):
            # ADMM's base is ``free + operand`` while the two are equal.
            m.d.sync += [last_multiplier.eq(start), last_operand.eq(start)]
        m.d.sync += [
            self.settled.eq(Mux(control.first, ~outside, size.shift_right(plan.guard) == 0)),
            self.settled_early.eq(~control.first & self._small_early(size) & ordinary),
            self.gives_way.eq(gives_way),
            self.in_range.eq(in_range),
        ]
        return m

    def _pieces(self, m: Module) -> tuple[list[_Piece], Value, Value]:
        """The multiplier, whether the value is outside its bounds, and whether by more than the cap."""
        value, plan, loadable = self._value, self._plan, self._constants.loadable
        low, high, cap = (int(ends[self._index]) for ends in (plan.low, plan.high, plan.cap))
        # An open end needs no logic, unless a load may close it: then it lies out of the value's reach.
        has_low, has_high, has_cap = (loadable or abs(end) < OPEN for end in (low, high, cap))
        reach = 1 << (len(value) - 1)
        low, high, cap = (
            min(max(low, -reach), reach),
            min(max(high, -reach), reach),
            min(cap, 1 << (plan.width - 2)),
        )

        def number(name: str, amount: int) -> Value:
            return self._constants.number(f"{name}{self._index}", amount, max(len(value), plan.width) + 2)

        pieces: list[_Piece] = []
        capped: list[_Piece] = []
        outside: Value = Const(0, 1)
        # The cap is compared with the value itself, so as not to wait for the subtraction.
        if has_high:
            bound = number("high", high)
            over = wire(m, "over", subtract(value, bound))
            pieces.append((~over[-1], over))
            outside |= ~over[-1] & (value != bound)
            if has_cap:
                far = wire(m, "far_over", ~(value - number("far_high", high + cap + 1))[-1])
                capped.append((far, number("cap", cap)))
        if has_low:
            under = wire(m, "under", subtract(value, number("low", low)))
            pieces.append((under[-1], under))
            outside |= under[-1]
            if has_cap:
                far = wire(m, "far_under", (value - number("far_low", low - cap))[-1])
                capped.append((far, number("floor", -cap)))
        return pieces + capped, outside, Cat(where for where, _ in capped).any()

    def _small_early(self, size: Value) -> Value:
        """Whether a residual of this size is under the present iteration's threshold."""
        strict, high = self._control.strict, size.shift_right(self._plan.guard)
        return (high.shift_right(len(strict)) == 0) & ~(high & strict).any()

    def _extrapolate(self, multiplier: Value, change: Value) -> Value:
        """The momentum is short, so shifts and adds apply it without a multiplier."""
        parts = [Mux(bit, change, 0).shift_left(place) for place, bit in enumerate(self._control.momentum)]
        return tree_sum([*parts, multiplier.shift_left(len(parts))]).shift_right(len(parts))


def _select(pieces: list[_Piece], otherwise: Value) -> Value:
    for where, piece in pieces:
        otherwise = Mux(where, piece, otherwise)
    return otherwise
