"""The operations of a solve, in order, and the addresses and weights that they take.

Cycles count from a step's launch, for ``P`` passes and a column of ``N`` terms. ``PivotTiming`` has the sums.

==========================  ================================================================================
in the stage READ from      operation
==========================  ================================================================================
1                           read the first weight
1 + P, 1 + 2P ... 1 + NP    the column's terms, from the newest slot back; meanwhile, the pivot's root
when both are ready         scale the column by the root, and write it to the history
``turn`` later              step along it, and judge the tried values
2 before the decision       square its entries into the diagonal
==========================  ================================================================================

An engine that ``sums_pivots`` squares nothing. It reads the first weight out of turn, in cycle 2, and its
terms begin in cycle 3.
"""

from collections.abc import Sequence

from amaranth.hdl import Array, Const, Elaboratable, Module, Mux, Signal, Value, signed

from gpcforge.solvers.active_set.pivots.inverse_root import ONE_BITS
from gpcforge.solvers.active_set.pivots.plan import PivotPlan
from gpcforge.solvers.active_set.pivots.timing import TO_JUDGE
from gpcforge_hw.logic import delayed, inverted, wire
from gpcforge_hw.memories import BlockRam, looked_up
from gpcforge_hw.solvers.active_set.pivots.control import Control, Stage, operation
from gpcforge_hw.solvers.active_set.pivots.scalar import ScalarUnit

_TO_SUM = Stage.SUM - Stage.READ


class Sequencer(Elaboratable):
    """Runs the front after ``start``, and a step after each ``launch``.

    Members
    -------
    top, newest : the slot that a step writes; at ``launch``, the last slot that was kept, or -1.
    about_to_launch : high at ``launch``, and known earlier in the cycle.
    judging : the first of the values reaches the stage JUDGE.
    committing : the last step's squares are in the stage SUM.
    """

    def __init__(
        self, plan: PivotPlan, control: Control, scalar: ScalarUnit, sample: Sequence[Value]
    ) -> None:
        self._plan, self._control, self._scalar, self._sample = plan, control, scalar, sample
        self.start, self.launch, self.about_to_launch, self.judging, self.committing = (
            Signal(name=name) for name in ("start", "launch", "about_to_launch", "judging", "committing")
        )
        self.top = Signal(range(plan.slots + 1), reset_less=True)
        self.newest = Signal(signed(len(self.top) + 1))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        control, scalar, timing = self._control, self._scalar, self._plan.timing

        def later(name: str, flag: Value, cycles: int) -> Value:
            return delayed(m, name, flag, cycles, reset=True)

        column, fronting, last_column = self._front(m)
        reading, cursor = self._addresses(m, column)
        term, last_term, after_terms = self._terms(m, reading, cursor)
        summed = later("summed", after_terms, timing.to_scaling - timing.passes)
        rooted = summed if timing.sums_pivots else later("rooted", reading, timing.to_root - timing.to_terms)
        one_ready = Signal()
        m.d.sync += one_ready.eq(one_ready ^ summed ^ rooted)
        m.d.comb += scalar.scaling.eq((summed & rooted) | (one_ready & (summed | rooted)))
        scaling, after_scaling = operation(m, "scaling", scalar.scaling, timing.passes)
        m.d.comb += scalar.stepping.eq(later("scaled", after_scaling, timing.turn - timing.passes))
        stepping, _ = operation(m, "stepping", scalar.stepping, timing.passes)
        with m.If(scalar.scaling):
            m.d.sync += control.weight.eq(scalar.root)
        with m.Elif(scalar.stepping):
            m.d.sync += control.weight.eq(scalar.length)

        # The squares reach the stage SUM with the decision, and are added if it keeps the step.
        # After the last step they may still run when the next sample starts.
        judged = later("judged", self.judging, timing.passes - 1)
        squaring, _ = operation(m, "squares", judged, timing.passes)
        m.d.comb += [
            control.from_total.eq(scaling | stepping),
            control.squaring.eq(later("squaring", squaring & ~fronting, 1)),
            self.committing.eq(later("committing", control.squaring, 1)),
            control.summing.eq(later("summing", fronting | stepping, _TO_SUM)),
            control.term.eq(later("term", term, _TO_SUM)),
            control.scaling.eq(later("scaling_sum", scaling, _TO_SUM)),
            control.stepping.eq(later("stepping_sum", stepping, _TO_SUM)),
            control.writing.eq(later("writing", control.scaling, 1)),
            control.checking.eq(later("checking", last_term | scaling, TO_JUDGE)),
            self.judging.eq(later("judging", last_column | scalar.stepping, TO_JUDGE)),
        ]
        return m

    def _front(self, m: Module) -> tuple[Value, Value, Value]:
        """The column being addressed, or 0; whether one is in the stage READ; when the last enters it."""
        control, passes, count = self._control, self._plan.timing.passes, len(self._sample)
        counted, begin = Signal(range(count + 1), name="counted"), Signal(name="next_column")
        addressing, following = operation(m, "front", begin, passes)
        column = wire(m, "column", Mux(following, counted + 1, counted))
        m.d.comb += begin.eq(self.start | (following & (counted != count - 1)))
        m.d.sync += counted.eq(Mux(addressing, column, 0))
        loading = delayed(m, "loading", begin, reset=True)
        with m.If(loading):
            m.d.sync += control.weight.eq(Array(self._sample)[counted] if count > 1 else self._sample[0])
        fronting = delayed(m, "fronting", addressing, reset=True)
        m.d.comb += control.starting.eq(
            delayed(m, "starting", fronting & (counted == 0), _TO_SUM, reset=True)
        )
        self._in_front = wire(m, "in_front", ~self._scalar.busy | fronting)
        return column, fronting, loading & (counted == count - 1)

    def _addresses(self, m: Module, column: Value) -> tuple[Value, Value]:
        """When the first term is addressed, and the slot being addressed: -1 for the matrix."""
        plan, control, scalar, passes = self._plan, self._control, self._scalar, self._plan.timing.passes
        _, reading = operation(m, "first_weight", self.launch, plan.timing.to_terms)
        begin, streaming = Signal(name="next_slot"), Signal(name="streaming")
        last = Signal.like(self.newest, name="last_slot", reset_less=True)
        _, following = operation(m, "addressing", begin, passes)
        stepped = following & streaming
        cursor = wire(m, "cursor", Mux(stepped & ~last[-1], last - 1, last), last.shape())
        m.d.comb += [begin.eq(reading | stepped), control.fetching_ahead.eq(reading | streaming)]
        m.d.sync += streaming.eq((reading | streaming) & ~scalar.scaling)
        m.d.sync += last.eq(Mux(self.launch, self.newest, Mux(scalar.scaling, self.top, cursor)))

        slot = Mux(self.about_to_launch, self.newest, cursor)
        constant = Mux(self._in_front, plan.slots + len(plan) + column, plan.slots + scalar.row)
        word = Mux(self._in_front | (cursor[-1] & ~self.about_to_launch), constant, slot[:-1])
        m.d.comb += [
            control.address.eq(self._first_base(m) + word),
            control.ahead.eq(self._base(m, Stage.ADDRESS) + cursor - 1),
            control.write_address.eq(self._base(m, Stage.JUDGE) + self.top),
        ]
        return reading, cursor

    def _first_base(self, m: Module) -> Value:
        """``_base``, or that of the chosen row while its first weight is addressed out of turn."""
        plan, scalar, base = self._plan, self._scalar, self._base(m, Stage.ADDRESS)
        if not plan.timing.sums_pivots:
            return base
        stride, prefetching = plan.stride(len(self._sample)), delayed(m, "launched", self.launch, reset=True)
        m.d.comb += scalar.prefetched.eq(delayed(m, "prefetched", prefetching, reset=True))
        bases = range(0, plan.timing.passes * stride, stride)
        return Mux(prefetching, looked_up(m, "own_base", len(base), bases, scalar.chosen.turn), base)

    def _base(self, m: Module, stage: Stage) -> Value:
        """Where the words of the pass in this stage begin."""
        passes, stride = self._plan.timing.passes, self._plan.stride(len(self._sample))
        if passes == 1:
            return Const(0, 1)
        base = Signal(range(passes * stride), name=f"base{stage}", init=-stage % passes * stride)
        m.d.sync += base.eq(Mux(self._control.passes[stage] == passes - 1, 0, base + stride))
        return base

    def _terms(self, m: Module, reading: Value, cursor: Value) -> tuple[Value, Value, Value]:
        """Whether a term is in the stage READ, whether it is the last, and the cycle after that one."""
        plan, control, scalar, passes = self._plan, self._control, self._scalar, self._plan.timing.passes
        m.submodules.signs = signs = BlockRam(1, plan.slots)
        m.d.comb += [
            signs.read.addr.eq(cursor),
            signs.read.en.eq(~control.writing),
            signs.write.addr.eq(self.top),
            signs.write.data.eq(control.subtracting),
            signs.write.en.eq(control.writing),
        ]
        first, begin = delayed(m, "first", reading, reset=True), Signal(name="next_term")
        was_last = Signal(reset_less=True)
        term, following = operation(m, "terms", begin, passes)
        from_matrix = delayed(m, "from_matrix", cursor[-1])
        last = wire(m, "last", Mux(begin, from_matrix | scalar.marked, was_last))
        m.d.comb += begin.eq(first | (following & ~was_last))
        m.d.sync += was_last.eq(last)
        m.d.comb += [
            scalar.weighing.eq(begin),
            scalar.from_matrix.eq(from_matrix),
            scalar.weight.eq(inverted(scalar.entry, signs.read.data)),
        ]
        with m.If(begin):
            m.d.sync += control.weight.eq(Mux(from_matrix, 1 << ONE_BITS, scalar.weight))
        opening, _ = operation(m, "opening", first, passes)
        m.d.comb += control.first_term.eq(delayed(m, "first_term", opening, _TO_SUM, reset=True))
        return term, term & last, following & was_last
