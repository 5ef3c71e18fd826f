"""What the three published state machines share.

Its model is ``gpcforge.solvers.published.engine.PublishedEngine``.
"""

from abc import abstractmethod
from collections.abc import Sequence

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed

from gpcforge.fixed.schedule import FLAT_TREE
from gpcforge.solvers.published.engine import PublishedEngine
from gpcforge.status import Status
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import add, constant, delayed, fits, subtract, tree_sum, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.matrix.product import ProductUnit
from gpcforge_hw.solvers.published.elements import ElementUnit
from gpcforge_hw.solvers.unit import EngineUnit

Vector = Sequence[Value]


class ListingUnit(EngineUnit[PublishedEngine]):
    """Runs a listing's steps in a loop. A state waits for its step's result, and starts the next with it.

    ========  ==========================================================================================
    state     what happens
    ========  ==========================================================================================
    IDLE      It waits for a sample.
    LOAD      The front product gives ``b`` and ``r``, and the listing's vectors start cold.
    DECIDE    It stops if the test has passed or a cap is reached. Otherwise an iteration begins.
    ADJOINT   ``b + R'`` times the listing's multipliers.
    INVERT    ``x``, by the product with the inverse. A Cholesky stage leaves GPAD and FAMA without it.
    (others)  the listing's own
    SUM       a second cycle for the test's sums, if they are long
    RESTORE   After a Cholesky stage, ``x`` is turned back into moves, which ANSWER then gives.
    ========  ==========================================================================================

    Members
    -------
    loading, beginning : the vectors start cold; an iteration begins.
    b, minus_r : the sample's QP. ``first_minus_r`` is there already at ``loading``.
    x : the minimiser, until the adjoint or the inverse next starts.
    """

    def __init__(self, plan: PublishedEngine, bank: MultiplierBank, constants: Constants) -> None:
        super().__init__(plan, bank, constants)
        bank.withdraw(plan.own_multipliers)
        self.adjoint, self.rows = (ProductUnit(it, bank, constants) for it in (plan.adjoint, plan.rows))
        self.invert, self._restore = (
            it and ProductUnit(it, bank, constants) for it in (plan.invert, plan.restore)
        )
        self.elements = ElementUnit(plan)
        self.loading, self.beginning = Signal(), Signal()
        self._overflows: list[Value] = []

    @abstractmethod
    def connect(self, m: Module) -> Value:
        """Builds the listing's arithmetic. Returns whether its test has passed, as DECIDE sees that."""

    @abstractmethod
    def begin(self, m: Module) -> None:
        """In DECIDE: starts an iteration's first step, and goes to its state."""

    @abstractmethod
    def steps(self, m: Module) -> None:
        """The states of an iteration, of which the last calls ``conclude``."""

    def solve(self, m: Module) -> None:
        plan = self.plan
        for name, product in (
            ("adjoint", self.adjoint),
            ("invert", self.invert),
            ("rows", self.rows),
            ("restore", self._restore),
        ):
            if product:
                m.submodules[name] = product
                m.d.comb += product.armed.eq(product.start)
        m.submodules.elements = self.elements
        self._load(m)
        unfit, self._overflows = Cat(self._overflows).any(), []
        self._minimise(m)
        passed = wire(m, "passed", self.connect(m) & (self.iterations != 0))
        stop = passed | self._exhausted(m)
        self._answer(m)
        overflowed = unfit | (passed & Cat(self._overflows).any())
        m.d.comb += self.status.eq(Mux(overflowed, Status.RANGE, Mux(passed, Status.OPTIMAL, Status.CAPPED)))

        with m.FSM(name=plan.method):
            with m.State("IDLE"), m.If(self.start):
                m.next = "LOAD"
            with m.State("LOAD"), m.If(self.front.done):
                m.next = "DECIDE"
            with m.State("DECIDE"):
                with m.If(~stop):
                    m.d.comb += self.beginning.eq(1)
                    self.begin(m)
                with m.Else():
                    m.d.comb += (self._restore.start if self._restore else self.done).eq(1)
                    m.next = "RESTORE" if self._restore else "IDLE"
            self.steps(m)
            if plan.sum_delay > 1:
                with m.State("SUM"):
                    m.next = "DECIDE"
            if self._restore:
                with m.State("RESTORE"), m.If(self._restore.done):
                    m.next = "ANSWER"
                with m.State("ANSWER"):
                    m.d.comb += self.done.eq(1)
                    m.next = "IDLE"

    def minimising(self, m: Module, may_finish: Value | None = None) -> None:
        """The states ADJOINT and INVERT, which lead to ROWS once ``x`` and ``may_finish`` have come."""
        if self.invert:
            with m.State("ADJOINT"), m.If(self.adjoint.done):
                m.d.comb += self.invert.start.eq(1)
                m.next = "INVERT"
        ready = (self.invert or self.adjoint).done
        with m.State("INVERT" if self.invert else "ADJOINT"):
            with m.If(ready if may_finish is None else self.joined(m, "minimised", ready, may_finish)):
                m.d.comb += self.rows.start.eq(1)
                m.next = "ROWS"

    def conclude(self, m: Module) -> None:
        """The test's sums have begun."""
        m.next = "SUM" if self.plan.sum_delay > 1 else "DECIDE"

    def joined(self, m: Module, name: str, pulse: Value, flag: Value) -> Value:
        """Within a state: ``pulse`` has come in it, and ``flag`` is high."""
        seen = Signal(name=f"{name}_waiting")
        both = (pulse | seen) & flag
        m.d.sync += seen.eq((pulse | seen) & ~flag)
        return both

    def since(self, m: Module, name: str, start: Value, done: Value) -> Value:
        """High from ``done`` until the next ``start``."""
        held = Signal(name=name, reset_less=True)
        m.d.sync += held.eq(~start & (held | done))
        return done | held

    def words(self, name: str, count: int) -> list[Signal]:
        return [
            Signal(signed(self.plan.words.width), name=f"{name}{i}", reset_less=True) for i in range(count)
        ]

    def keep(
        self, m: Module, when: Value, registers: Vector, values: Vector, first: Vector | None = None
    ) -> None:
        """The ``registers`` take ``values``. With ``first``, they also take that at a cold start."""
        with m.If(when):
            m.d.sync += [register.eq(value) for register, value in zip(registers, values, strict=True)]
        if first is not None:
            self.keep(m, self.loading, registers, first)

    def saturated(
        self, m: Module, name: str, results: Vector, when: Value, width: int | None = None
    ) -> Vector:
        """``Saturation`` of results that count in the cycles of ``when``."""
        width = width or self.plan.words.width
        words, flags = [], []
        for i, result in enumerate(results):
            if len(result) > width:
                result = wire(m, f"whole_{name}{i}", result)
                flags.append(wire(m, f"{name}{i}_unfit", ~fits(result, width)))
                result = Mux(
                    flags[-1], Cat((~result[-1]).replicate(width - 1), result[-1]), result[:width]
                ).as_signed()
            words.append(wire(m, f"{name}{i}", result, signed(width)))
        seen = Signal(name=f"{name}_overflowed", reset_less=True)
        m.d.sync += seen.eq(~self.idle & (seen | (when & Cat(Const(0, 1), *flags).any())))
        self._overflows.append(seen)
        return words

    def take_adjoint(self, m: Module, vector: Vector, residual: tuple[Value, Vector] | None = None) -> None:
        """The adjoint takes ``vector`` and adds ``b``; at a ``residual``'s pulse, only that one's vector."""
        plan, paired = self.plan, []
        for limit in range(plan.constraint_rows):
            sides = {int(plan.sides[row]): row for row in (plan.limits == limit).nonzero()[0]}

            def difference(values: Vector, sides: dict[int, int] = sides) -> Value:
                upper, lower = (values[sides[it]] if it in sides else constant(0) for it in (1, -1))
                return subtract(upper, lower)

            paired.append(
                Mux(residual[0], difference(residual[1]), difference(vector))
                if residual
                else difference(vector)
            )
        operands = self.saturated(m, "paired", paired, self.adjoint.start, plan.words.pair_width)
        bare = delayed(m, "bare", residual[0]) if residual else Const(0)
        m.d.comb += [port.eq(operand) for port, operand in zip(self.adjoint.operand, operands, strict=True)]
        m.d.comb += [port.eq(Mux(bare, 0, b)) for port, b in zip(self.adjoint.base, self.b, strict=True)]

    def take_rows(self, m: Module, bases: Vector) -> Vector:
        """``R x + bases``, from when that product is done until it next starts."""
        m.d.comb += [port.eq(base) for port, base in zip(self.rows.base, bases, strict=True)]
        return self.saturated(m, "row", self.rows.result, self.rows.done)

    def factor(self, number: int) -> tuple[Value, int]:
        word, shift = self.plan.factors[number].tolist()
        return constant(word), shift

    def momentum(self, m: Module, used: Value) -> Value:
        """From its table. The next iteration's is there three cycles after ``used``."""
        table = self.plan.momentum.tolist()
        place = Signal(range(max(len(table), 2)), name="momentum_place", reset_less=True)
        m.d.sync += place.eq(Mux(self.idle, 0, place + (used & (place != len(table) - 1))))
        entry = self.constants.table(m, "momenta", signed(self.plan.words.fraction + 2), table, place)
        return delayed(m, "momentum", entry)

    def is_negative(self, m: Module, name: str, when: Value, products: Vector, offset: int) -> Value:
        """``sum_is_negative``, from ``sum_delay`` cycles after ``when`` until the next."""
        groups = [products[at : at + FLAT_TREE] for at in range(0, len(products), FLAT_TREE)]
        sums = [tree_sum(group) for group in [[*groups[0], constant(offset)], *groups[1:]]]
        if self.plan.sum_delay == 1:
            sums = [sums[0][-1]]
        held = [Signal(it.shape(), name=f"{name}_sum{i}", reset_less=True) for i, it in enumerate(sums)]
        self.keep(m, when, held, sums)
        return held[0] if self.plan.sum_delay == 1 else delayed(m, name, tree_sum(held)[-1])

    def _load(self, m: Module) -> None:
        plan, given = self.plan, self.front.result
        m.d.comb += self.loading.eq(self.front.done)
        lowered: list[Value] = []
        for bound, source, side in zip(
            plan.bounds.tolist(), plan.sources.tolist(), plan.sides.tolist(), strict=True
        ):
            lowered.append(
                constant(-bound)
                if source < 0
                else (subtract if side > 0 else add)(constant(-bound), given[source])
            )
        self.first_minus_r = self.saturated(m, "first_minus_r", lowered, self.loading)
        self.b, moved = self.words("b", plan.variables), self.words("minus_r", len(lowered))
        self.keep(
            m, self.loading, self.b, self.saturated(m, "first_b", given[: plan.variables], self.loading)
        )
        self.keep(m, self.loading, moved, self.first_minus_r)
        self.minus_r = [
            fixed if source < 0 else held
            for fixed, held, source in zip(self.first_minus_r, moved, plan.sources, strict=True)
        ]

    def _minimise(self, m: Module) -> None:
        self.adjoint_result = self.x = self.saturated(m, "adjoint", self.adjoint.result, self.adjoint.done)
        if self.invert:
            m.d.comb += [port.eq(word) for port, word in zip(self.invert.operand, self.x, strict=True)]
            self.x = self.saturated(m, "x", self.invert.result, self.invert.done)
        m.d.comb += [port.eq(word) for port, word in zip(self.rows.operand, self.x, strict=True)]

    def _exhausted(self, m: Module) -> Value:
        plan = self.plan
        longest = plan.overhead + plan.iteration_cap * plan.period
        elapsed = Signal(
            range(longest + plan.ending + 2), reset_less=True
        )  # the cycles, were the next the last
        m.d.sync += [
            elapsed.eq(Mux(self.idle, 2 + plan.ending, elapsed + 1)),
            self.iterations.eq(Mux(self.start, 0, self.iterations + self.beginning)),
        ]
        late = (elapsed >= min(plan.cycle_cap, longest + 1)) & (self.iterations != 0)
        return delayed(m, "exhausted", late | (self.iterations == plan.iteration_cap))

    def _answer(self, m: Module) -> None:
        plan, kept = self.plan, self.words("kept_x", self.plan.variables)
        self.keep(m, self.rows.start, kept, self.x)
        moves: Vector = [kept[entry] for entry in plan.applied]
        if self._restore:
            m.d.comb += [port.eq(word) for port, word in zip(self._restore.operand, kept, strict=True)]
            moves = self.saturated(m, "restored", self._restore.result, self._restore.done)
        for port, move, shift in zip(self.moves, moves, plan.move_shifts.tolist(), strict=True):
            m.d.comb += port.eq(move.shift_right(shift))


def rounded_sum(base: Value, product: Value, shift: int) -> Value:
    """``base + rounded(product, shift)`` on one adder, whose lowest place brings the half that rounds."""
    if not shift:
        return add(base, product)
    return (Cat(Const(1, 1), base).as_signed() + product.shift_right(shift - 1)).shift_right(1)


def positive_part(value: Value) -> Value:
    return Mux(value[-1], constant(0), value)


def negative_part(value: Value) -> Value:
    return Mux(value[-1], value, constant(0))
