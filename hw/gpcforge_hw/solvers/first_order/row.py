"""One constraint row between two products. Its model is ``gpcforge.solvers.first_order.rows.Rows``."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from amaranth.hdl import Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed

from gpcforge.solvers.first_order.rows import Rows
from gpcforge_hw.logic import delayed, fits, magnitude, subtract, wire
from gpcforge_hw.solvers.first_order.limits import Limits


class IterationStrobes:
    """What a solver's state machine tells the datapath.

    Each is a register that the state machine sets on entering a state, so that no decoder lies on a path.

    Members
    -------
    update : the rows' values are new in this cycle.
    first : they are the unconstrained ones, before any iteration.
    deciding : the rows' verdicts are in, a cycle after ``update``.
    iterate : the next product starts. It is ``update``, or ``deciding`` if a long momentum takes a cycle.
    """

    def __init__(self, rows: Rows) -> None:
        self.update = Signal()
        self.first = Signal()
        self.deciding = Signal()
        self.iterate = self.deciding if rows.delay else self.update

    def lowered(self) -> list[object]:
        """Assignments that end each strobe after one cycle."""
        return [strobe.eq(0) for strobe in (self.update, self.first, self.deciding)]


@dataclass(frozen=True)
class RowControl:
    """What the datapath tells all its rows.

    Members
    -------
    idle : forget the last solve.
    warm : the first values carry the last solve's corrections.
    strict : a bit for each of the threshold's halvings, the last first; set once it has happened.
    """

    strobes: IterationStrobes
    idle: Value
    warm: Value
    strict: Value


# A piece of the multiplier as a function of the value: where it holds, and what it is. Later ones win.
Piece = tuple[Value, Value]


class RowMemory(NamedTuple):
    """What a row keeps from one iteration to the next."""

    multiplier: Signal
    operand: Signal
    remembered: Signal


class RowUnit(Elaboratable, ABC):
    """Projects one row's value, and gives its part of the stopping test. Each solver adds ``advance``.

    Members
    -------
    value, free : In. The row's value at ``update``, and its unconstrained value.
    operand : Out. For the next product, at ``iterate``.
    base : Out. For the next product, from a cycle after ``iterate``; before any update, the first value.
    settled, settled_early, gives_way, in_range : Out. The row's part in the verdict, at ``deciding``.
    vote : Out. Also then, for a momentum that restarts: -1 if it has overshot in this row, 1 if not, or 0.
    active, corrected : Out. For warm starts, whether its multiplier, and its correction, are then not zero.
    multiplier, pieces, correction : for ``advance``, at ``update``. The correction is ``value - free``.
    last_multiplier, last_operand : for ``advance``. Kept at ``update`` and at ``iterate``.
    remembered : for ``advance``. A value, or one with ``remembered_bits`` more, that the solver keeps.
    earlier : for ``advance``, at ``update``. Those three, as the row's last iteration left them.
    later_free : for ``advance``. ``free``, when ``base`` is read.
    earlier_memory, later_memory : for a unit that rows take ``in_turn``. In: ``earlier``. Out: what to keep
        for it, a cycle after ``iterate``.
    """

    remembered_bits: ClassVar[int] = 0

    def __init__(
        self,
        plan: Rows,
        limits: Limits,
        control: RowControl,
        *,
        value: Value,
        free: Value,
        in_turn: bool = False,
    ) -> None:
        self.plan, self.strobes, self.value, self.free = plan, control.strobes, value, free
        self._limits, self._control, self._in_turn = limits, control, in_turn
        self.operand = Signal(signed(plan.width))
        self.base = Signal(signed(max(len(free), plan.width + 2) + 1))
        self.settled = Signal(reset_less=True)
        self.settled_early = Signal(reset_less=True)
        self.vote = Signal(signed(2), reset_less=True)
        self.active = Signal(reset_less=True)
        self.corrected = Signal()
        self.gives_way = Signal(reset_less=True)
        self.in_range = Signal(reset_less=True)
        self.multiplier = Signal(signed(plan.width - 2))
        self.pieces: list[Piece] = []
        self.correction = Signal(signed(max(len(value), len(free)) + 1))
        self.last_multiplier = Signal(signed(len(self.multiplier) + plan.warm_start), reset_less=True)
        self.last_operand = Signal(signed(plan.width), reset_less=True)
        self.remembered = Signal(signed(len(value) + self.remembered_bits), reset_less=True)
        self.earlier, self.later_free = (
            RowMemory(self.last_multiplier, self.last_operand, self.remembered),
            free,
        )
        if in_turn:
            named = self.earlier._asdict().items()
            self.earlier = RowMemory(*(Signal(it.shape(), name=f"earlier_{name}") for name, it in named))
            self.earlier_memory = Cat(self.earlier)
            self.later_memory = Signal(len(self.earlier_memory))
            self.later_free = Signal(free.shape())

    @abstractmethod
    def advance(self, m: Module) -> Value:
        """Drives ``operand`` and ``base``, and returns the size of the residual at ``update``."""

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, strobes = self.plan, self.strobes
        self.pieces, outside, gives_way = self._pieces(m)
        whole = select(self.pieces, Const(0, signed(1)))
        m.d.comb += [self.multiplier.eq(whole), self.correction.eq(subtract(self.value, self.free))]
        in_range = fits(whole, plan.width - 2)
        if plan.holds_correction:
            in_range &= fits(self.correction, plan.width - 1)

        residual = wire(m, "residual", self.advance(m))
        ordinary = ~(magnitude(self.multiplier) & self._limits["unusual"]).any()
        m.d.sync += [
            self.settled.eq(Mux(strobes.first, ~outside, residual.shift_right(plan.guard) == 0)),
            self.settled_early.eq(~strobes.first & self._small_early(residual) & ordinary),
            self.gives_way.eq(gives_way),
            self.in_range.eq(in_range),
        ]

        with m.If(strobes.update):
            m.d.sync += self.last_multiplier.eq(self.multiplier)
        with m.If(strobes.iterate):
            m.d.sync += self.last_operand.eq(self.operand)
        start = self._warm_start(m) if plan.warm_start else Const(0)
        with m.If(self._control.idle):
            # Every solver's base is ``free + last_operand`` while the two are equal.
            m.d.sync += [self.last_multiplier.eq(start), self.last_operand.eq(start)]
        if self._in_turn:
            self._hand_on(m)
        return m

    def _hand_on(self, m: Module) -> None:
        """The next row may be updated before this one has its operand."""
        delay = self.plan.delay
        multiplier = delayed(m, "later_multiplier", self.last_multiplier, delay)
        remembered = delayed(m, "later_remembered", self.remembered, delay)
        m.d.comb += [
            self.later_memory.eq(Cat(multiplier, self.last_operand, remembered)),
            self.later_free.eq(delayed(m, "last_free", self.free, 1 + delay)),
        ]

    def _warm_start(self, m: Module) -> Value:
        """The correction that the next solve starts from."""
        kept = Signal(signed(self.plan.width - 1), reset_less=True)
        with m.If(self.strobes.update):
            m.d.sync += [kept.eq(self.correction), self.active.eq(self.multiplier != 0)]
        m.d.comb += self.corrected.eq(kept != 0)
        return Mux(self._control.warm, kept, 0)

    def _pieces(self, m: Module) -> tuple[list[Piece], Value, Value]:
        """The multiplier, whether the value is outside its bounds, and whether by more than the cap."""
        value, limits = self.value, self._limits
        pieces: list[Piece] = []
        capped: list[Piece] = []
        outside: Value = Const(0, 1)
        # The cap is compared with the value itself, so as not to wait for the subtraction.
        if limits.has_high:
            bound = limits["high"]
            over = wire(m, "over", subtract(value, bound))
            pieces.append((~over[-1], over))
            outside |= ~over[-1] & (value != bound)
            if limits.has_cap:
                far = wire(m, "far_over", ~(value - limits["far_high"])[-1])
                capped.append((far, limits["cap"]))
        if limits.has_low:
            under = wire(m, "under", subtract(value, limits["low"]))
            pieces.append((under[-1], under))
            outside |= under[-1]
            if limits.has_cap:
                far = wire(m, "far_under", (value - limits["far_low"])[-1])
                capped.append((far, limits["floor"]))
        return pieces + capped, outside, Cat(where for where, _ in capped).any()

    def _small_early(self, residual: Value) -> Value:
        """Whether a residual of this size is under the present iteration's threshold."""
        strict, high = self._control.strict, residual.shift_right(self.plan.guard)
        return (high.shift_right(len(strict)) == 0) & ~(high & strict).any()


def select(pieces: list[Piece], otherwise: Value) -> Value:
    for where, piece in pieces:
        otherwise = Mux(where, piece, otherwise)
    return otherwise
