"""What the sequencer and the scalar unit tell every lane, and the stages that a line passes through."""

from enum import IntEnum

from amaranth.hdl import Const, Module, Mux, Signal, Value, signed

from gpcforge.fixed.limbs import WORD
from gpcforge.solvers.active_set.pivots.plan import PivotPlan
from gpcforge_hw.logic import delayed, wire


class Stage(IntEnum):
    """A lane takes a line each cycle, and each line goes through these stages, a cycle apart."""

    ADDRESS = 0  # the RAM is addressed
    READ = 1  # its word, or the line's total, enters the multipliers' register
    MULTIPLY = 2
    SUM = 3  # the product is added to the line's total or diagonal
    JUDGE = 4  # the total is compared with the ends of the line's segment
    BID = 5  # the verdict enters the tree that selects a row


class Control:
    """Signals that all lanes share. Each is named for the stage in which it acts.

    Members
    -------
    passes : for each ``Stage``, the pass that is in it. They count on for ever, so an operation may begin
        with any pass.
    selected, at_selected : the step's row: its lane, one-hot, and for each stage whether its pass is there.
    address, ahead, fetching_ahead : ADDRESS. The step's own row needs no sum, so it reads the next weight.
    from_total : READ. The operand is the line's total, and not the RAM's word.
    weight, squaring, subtracting : MULTIPLY. By the weight, or by the operand itself or its negative.
    starting, summing, first_term, term, scaling, stepping : SUM. The operation.
    own, entering : SUM. The step's own entry, or the value that its row starts from if it changes segment.
    segment, wanting, emptying : SUM, while scaling. The row's new segment; it is being added; the history
        is about to be rebuilt.
    keeping, squares, fresh : SUM. Keep the tried values; add the squares to the diagonal; or reset that.
    scanning : the rows that block are being compared.
    forcing, rebuilding : JUDGE. Select the row that was being added, or else one that the history lacks.
    checking, writing, write_address : JUDGE. The total must fit a word; it goes into the history.
    """

    def __init__(self, m: Module, plan: PivotPlan, address_bits: int) -> None:
        def flags(*names: str) -> list[Signal]:
            return [Signal(name=name) for name in names]

        count = plan.timing.passes
        self.passes: list[Value] = [Const(0, 1)] * len(Stage)
        if count > 1:
            self.passes = [Signal(range(count), name=f"pass{stage}", init=-stage % count) for stage in Stage]
            following = Mux(self.passes[0] == count - 1, 0, self.passes[0] + 1)
            m.d.sync += [now.eq(it) for now, it in zip(self.passes, [following, *self.passes], strict=False)]
        self.selected = Signal(plan.lanes, reset_less=True)
        self.at_selected = flags(*(f"at_selected{stage}" for stage in Stage))
        self.address, self.ahead, self.write_address = (
            Signal(address_bits, name=name) for name in ("address", "ahead", "write_address")
        )
        self.weight = Signal(signed(WORD), reset_less=True)
        self.own = Signal(signed(WORD + plan.guard), reset_less=True)
        self.segment = Signal(signed(3), reset_less=True)
        self.fetching_ahead, self.from_total, self.squaring = flags(
            "fetching_ahead", "from_total", "squaring"
        )
        self.subtracting, self.starting, self.summing = flags("subtracting", "starting", "summing")
        self.first_term, self.term, self.scaling = flags("first_term", "term", "scaling")
        self.stepping, self.entering, self.wanting = flags("stepping", "entering", "wanting")
        self.emptying, self.keeping, self.squares = flags("emptying", "keeping", "squares")
        self.fresh, self.scanning, self.forcing = flags("fresh", "scanning", "forcing")
        self.rebuilding, self.checking, self.writing = flags("rebuilding", "checking", "writing")

    def is_own(self, lane: int, stage: Stage) -> Value:
        return self.selected[lane] & self.at_selected[stage]


def operation(m: Module, name: str, start: Value, passes: int) -> tuple[Value, Value]:
    """A flag that is high for ``passes`` cycles from ``start``, and a pulse in the cycle after them."""
    if passes == 1:
        return start, delayed(m, f"after_{name}", start, reset=True)
    left, running = Signal(range(passes), name=f"{name}_left"), Signal(name=f"{name}_running")
    ending = running & (left == 1)
    m.d.sync += [left.eq(Mux(start, passes - 1, left - 1)), running.eq(start | (running & ~ending))]
    return wire(m, name, start | running), delayed(m, f"after_{name}", ending, reset=True)
