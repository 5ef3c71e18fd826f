"""The tree that selects the next step's row from the lanes' bids."""

from amaranth.hdl import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from gpcforge.solvers.active_set.goldfarb_idnani import SUCCESSOR_FIRST
from gpcforge.solvers.active_set.pivots.plan import PivotPlan
from gpcforge_hw.logic import delayed, less, wire
from gpcforge_hw.solvers.active_set.pivots.control import Control, Stage
from gpcforge_hw.solvers.active_set.pivots.lane import Lane


def choice_layout(plan: PivotPlan) -> data.StructLayout:
    """A row, its segment, the side on which it lies outside that, and whether it was urgent."""
    place = {"lane": range(max(plan.lanes, 2)), "turn": range(max(plan.timing.passes, 2))}
    return data.StructLayout(place | {"segment": signed(3), "above": 1, "urgent": 1})


def winner(m: Module, plan: PivotPlan, control: Control, lanes: list[Lane], start: Value) -> data.View:
    """The greatest bid of the passes that are judged from ``start``; the lowest row wins a tie.

    It shows ``passes + selection - 1`` cycles after ``start``.
    """
    layout, timing = choice_layout(plan), plan.timing
    bits, field = layout.size, []
    for number, lane in enumerate(lanes):
        choice = Signal(layout, name=f"bidder{number}")
        m.d.comb += [
            choice.lane.eq(number),
            choice.turn.eq(control.passes[Stage.BID]),
            choice.segment.eq(lane.segment),
            choice.above.eq(lane.above),
            choice.urgent.eq(lane.urgent),
        ]
        follows = [lane.follows] * (plan.rule == SUCCESSOR_FIRST)
        field.append(Cat(choice, lane.size, lane.violated, *follows, lane.urgent))

    tiers = 2 * timing.selection
    for tier in range(tiers - (timing.passes > 1)):
        pairs = enumerate(zip(field[::2], field[1::2], strict=False))
        winners = [wire(m, f"match{tier}_{i}", Mux(less(a[bits:], b[bits:]), b, a)) for i, (a, b) in pairs]
        field = [*winners, *field[2 * len(winners) :]]
        if tier % 2 and tier < tiers - 1:
            field = [delayed(m, f"leader{tier}_{i}", entry) for i, entry in enumerate(field)]
    (leader,) = field
    if timing.passes > 1:
        best = Signal(len(leader), reset_less=True)
        old, new = (Cat(~data.View(layout, it[:bits]).turn, it[bits:]) for it in (best, leader))
        first = delayed(m, "first_bid", start, timing.selection, reset=True)
        leader = wire(m, "leader", Mux(first | less(old, new), leader, best))
        m.d.sync += best.eq(leader)
    return data.View(layout, leader[:bits])
