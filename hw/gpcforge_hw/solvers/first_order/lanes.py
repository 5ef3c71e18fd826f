"""The datapath of GPCGPAD, GPCFAMA and GPCADMM for many rows.

Its model is ``gpcforge.solvers.first_order.lanes.LanesEngine``.
"""

from collections.abc import Callable, Iterable

from amaranth.hdl import Array, Cat, Const, Elaboratable, Module, Mux, Signal, Value, signed

from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH
from gpcforge.fixed.schedule import Pair
from gpcforge.solvers.first_order.engine import FirstOrderEngine
from gpcforge.solvers.first_order.lanes import VALUE_DELAY, LanesEngine
from gpcforge_hw.logic import add, delayed, fits, limbs, tree_sum, wire
from gpcforge_hw.solvers.first_order.lane import Lane, LaneControl
from gpcforge_hw.solvers.first_order.row import IterationStrobes, RowControl, RowUnit
from gpcforge_hw.solvers.first_order.stopping import Verdict, decide, strictness
from gpcforge_hw.solvers.first_order.sweep import Sweep
from gpcforge_hw.solvers.unit import EngineUnit


class LanesDatapath(Elaboratable):
    """Sweeps a few ``row`` units over all rows, and lets the solver's state machine decide after each sweep.

    The first sweep has no sums to expand, so its values are the unconstrained ones. A group of lines goes:

    ========================  ============================================================================
    cycles after its last     what happens; ``D`` is ``Rows.delay``
    slot of ``expanding``
    ========================  ============================================================================
    2, 3                      the products are summed in parts, and then onto each line's base
    4                         the row units project the values
    5                         they give their verdicts
    5 + D                     their state is stored, and their operands have a slot of ``contracting``
    ========================  ============================================================================

    The sums are complete three cycles after the last slot of ``contracting``, as the solver decides.

    Members
    -------
    unconstrained, finishing : Out(1). The first sweep, or a later one, is decided on two cycles later.
    overshoots : Out(1). As in ``FirstOrderDatapath``.
    """

    def __init__(
        self, unit: EngineUnit[FirstOrderEngine], strobes: IterationStrobes, row: Callable[..., RowUnit]
    ) -> None:
        assert isinstance(unit.plan, LanesEngine)
        self._unit, self._plan, self._strobes, self._row = unit, unit.plan, strobes, row
        self.unconstrained, self.finishing, self.overshoots = Signal(), Signal(), Signal()
        self._begin, self._busy = Signal(name="begin"), Signal(name="busy")
        self._begun = Signal(name="begun")
        self._first = Signal(name="first_sweep", reset_less=True)
        self._wide = Signal(name="wide", reset_less=True)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        unit, plan, strobes, wide = self._unit, self._plan, self._strobes, self._wide
        contract, expand = plan.stages
        m.submodules.expanding = expanding = Sweep(plan, expand.limbs, unit.constants, wide)
        by_line = tuple(limb.T for limb in contract.limbs)
        m.submodules.contracting = contracting = Sweep(plan, by_line, unit.constants, wide)
        first_group = expanding.closing & (expanding.group == 0)
        m.d.comb += [
            expanding.begin.eq(self._begin),
            contracting.begin.eq(
                delayed(m, "trailing", first_group, VALUE_DELAY + plan.rows.delay, reset=True)
            ),
        ]
        m.d.sync += [
            self._begun.eq(self._begin),
            self._busy.eq(self._begin | (self._busy & ~contracting.last)),
        ]

        held = [
            Signal(signed(expand.operand_width), name=f"held{j}", reset_less=True)
            for j in range(len(contract.widths))
        ]
        lanes = self._lanes(m, expanding, held)
        sums = self._contract(m, contracting, [lane.row.last_operand for lane in lanes])
        verdict = self._verdict(m, lanes)
        decide(m, unit, strobes, verdict, Const(0))
        if plan.rows.restarts:
            self._count_votes(m, lanes)

        outgrown = self._in_any(m, "outgrown", (lane.outgrown for lane in lanes))
        ending = delayed(m, "ending", contracting.last, reset=True)
        too_narrow = wire(m, "too_narrow", outgrown & ~wide & verdict.in_range)
        again = delayed(m, "again", ending & too_narrow, 2, reset=True)
        m.d.comb += [
            self._begin.eq(unit.front.done | (strobes.deciding & ~unit.done) | again),
            self.unconstrained.eq(ending & ~too_narrow & self._first),
            self.finishing.eq(ending & ~too_narrow & ~self._first),
        ]
        with m.If(unit.front.done):
            m.d.sync += [self._first.eq(1), wide.eq(0), Cat(held).eq(0)]
        with m.Elif(strobes.deciding):
            narrow = Cat(fits(it, MULTIPLIER_WIDTH) for it in sums).all()
            m.d.sync += [self._first.eq(0), wide.eq(outgrown | ~narrow)]
            m.d.sync += [register.eq(it) for register, it in zip(held, sums, strict=True)]
        with m.Elif(again):
            m.d.sync += wide.eq(1)
        return m

    def _lanes(self, m: Module, sweep: Sweep, held: list[Signal]) -> list[Lane]:
        """They expand the ``held`` sums, and update the rows."""
        unit, plan, span = self._unit, self._plan, self._plan.block.span
        strobes, half = IterationStrobes(plan.rows), Signal(name="half")
        updating = delayed(m, "closed", sweep.closing, VALUE_DELAY - 1, reset=True)
        m.d.sync += [
            strobes.update.eq(updating),
            strobes.first.eq(updating & self._first),
            strobes.deciding.eq(strobes.update),
            half.eq(half ^ self._strobes.deciding),
        ]
        groups: list[Value] = [sweep.group]
        for age in range(1, VALUE_DELAY + 2 + plan.rows.delay):
            groups.append(delayed(m, f"group{age}", groups[-1]))
        control = LaneControl(
            RowControl(strobes, Const(0), Const(0), strictness(m, unit)),
            self._first,
            half,
            groups,
            summing=delayed(m, "summing", sweep.running, VALUE_DELAY - 1),
            opening=delayed(m, "opening", sweep.opening, VALUE_DELAY - 1),
            heavy=delayed(m, "heavy_lines", sweep.pair == Pair.HIGH_HIGH, VALUE_DELAY - 1),
            storing=delayed(m, "storing", strobes.iterate, reset=True),
        )
        words = [_of_chunk(m, f"word{it}", held[it::span], sweep.chunk) for it in range(span)]
        operands = [_limb(m, f"sum_limb{it}", word, sweep) for it, word in enumerate(words)]
        lanes = []
        for number, coefficients in enumerate(sweep.coefficients):
            products = [self._multiply(*it) for it in zip(operands, coefficients, strict=True)]
            lanes.append(Lane(unit, number, products, control, self._row))
            m.submodules[f"lane{number}"] = lanes[-1]
        return lanes

    def _contract(self, m: Module, sweep: Sweep, words: list[Signal]) -> list[Value]:
        """The next sweep's sums, of the lanes' operands."""
        stage, span, delay = self._plan.stages[0], self._plan.block.span, self._unit.bank.delay
        operands = [_limb(m, f"operand_limb{it}", word, sweep) for it, word in enumerate(words)]
        heavy = delayed(m, "heavy_sums", sweep.pair == Pair.HIGH_HIGH, delay)
        adding, chunk = delayed(m, "adding", sweep.running, delay), delayed(m, "chunk", sweep.chunk, delay)
        addends = []
        for position, coefficients in enumerate(zip(*sweep.coefficients, strict=True)):
            products = [self._multiply(*it) for it in zip(operands, coefficients, strict=True)]
            summed = wire(m, f"summed{position}", tree_sum(products))
            addends.append(wire(m, f"weighted{position}", Mux(heavy, summed.shift_left(LIMB), summed)))
        sums = []
        for column, (width, shift) in enumerate(zip(stage.widths, stage.shifts.tolist(), strict=True)):
            total = Signal(signed(width + shift), name=f"total{column}", reset_less=True)
            with m.If(self._begun):
                m.d.sync += total.eq((1 << shift) >> 1)
            with m.Elif(adding & (chunk == column // span)):
                m.d.sync += total.eq(add(total, addends[column % span]))
            sums.append(total.shift_right(shift))
        return sums

    def _multiply(self, limb: Value, coefficient: Value) -> Value:
        return self._unit.bank.multiply(limb, coefficient, active=self._busy)

    def _in_any(self, m: Module, name: str, flags: Iterable[Value]) -> Value:
        """Whether one has been high in this sweep, before this cycle."""
        seen = Signal(name=name, reset_less=True)
        m.d.sync += seen.eq(~self._begun & (seen | Cat(flags).any()))
        return seen

    def _verdict(self, m: Module, lanes: list[Lane]) -> Verdict:
        def in_any_row(name: str, flag: Callable[[Lane], Value]) -> Value:
            return self._in_any(m, name, (lane.judged & flag(lane) for lane in lanes))

        return Verdict(
            settled=~in_any_row("unsettled", lambda it: ~it.row.settled),
            settled_early=~in_any_row("unsettled_early", lambda it: ~it.row.settled_early),
            in_range=~in_any_row("out_of_range", lambda it: ~it.row.in_range),
            gives_way=in_any_row("gives_way", lambda it: it.row.gives_way),
            conflict=in_any_row("conflict", lambda it: it.row.gives_way & it.hard),
        )

    def _count_votes(self, m: Module, lanes: list[Lane]) -> None:
        count = len(self._plan.rows)
        votes = Signal(range(-count, count + 1), reset_less=True)
        cast = tree_sum([Mux(lane.judged, lane.row.vote, 0) for lane in lanes])
        m.d.sync += votes.eq(Mux(self._begun, 0, votes + cast))
        m.d.comb += self.overshoots.eq(delayed(m, "overshot", self._strobes.deciding & votes[-1]))


def _of_chunk(m: Module, name: str, words: list[Signal], chunk: Value) -> Value:
    """Past the last word, the coefficients are zero."""
    return wire(m, name, Value.cast(Array(words)[chunk])) if len(words) > 1 else words[0]


def _limb(m: Module, name: str, word: Value, sweep: Sweep) -> Value:
    high, low = limbs(word, signed_low=True)
    return wire(m, name, Mux(sweep.pair == Pair.LOW_HIGH, low, high))
