"""The orthogonal solver: its lanes, the choice among their bids, and its answer."""

from amaranth.hdl import Array, Cat, Const, Module, Mux, Signal, Value, signed
from amaranth.lib import data

from gpcforge.solvers.active_set.goldfarb_idnani import SUCCESSOR_FIRST
from gpcforge.solvers.active_set.orthogonal.plan import Orthogonal
from gpcforge.status import Status
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import delayed, less, one_hot, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.active_set.orthogonal.lane import Lane
from gpcforge_hw.solvers.active_set.orthogonal.sequencer import Sequencer
from gpcforge_hw.solvers.active_set.orthogonal.step import Place, StepUnit
from gpcforge_hw.solvers.active_set.row_solver import AnsweringUnit

_TIERS_A_CYCLE = 2


class OrthogonalUnit(AnsweringUnit):
    """Changes the working set by one row a pass, until it is the optimal one.

    ==========  ============================================================================================
    part        what it does in a pass
    ==========  ============================================================================================
    step        It normalises the changing row's vector, and finds the step's length from its square.
    lanes       Each takes its lines in turn: a dot product, the ratio test, a new value and a new vector.
    this unit   It selects the best bid, or the row that has blocked the step, and says when to stop.
    ==========  ============================================================================================

    Members
    -------
    loading, free : each lane's unconstrained value of the next turn comes in the cycle after ``loading``.
    """

    def __init__(self, plan: Orthogonal, bank: MultiplierBank, constants: Constants) -> None:
        super().__init__(plan)
        self._plan, self._constants = plan, constants
        self.loading = Signal()
        self.free = [Signal(signed(plan.width), name=f"free{lane}") for lane in range(plan.lanes)]
        bank.withdraw(plan.own_multipliers)
        self._sequencer, self._step = Sequencer(plan.timing), StepUnit(plan, bank, constants)
        self._lanes = [Lane(plan, number, bank, constants) for number in range(plan.lanes)]

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, lanes = self._plan, self._lanes
        m.submodules.sequencer = sequencer = self._sequencer
        for number, lane in enumerate(lanes):
            m.submodules[f"lane{number}"] = lane
        m.submodules.step = step = self._step
        beat = sequencer.beat

        row, waiting = (Signal(Place(plan), name=name, reset_less=True) for name in ("row", "waiting"))
        selected, winner = Signal(plan.lanes, reset_less=True), self._winner(m)
        with m.If(beat.chosen):
            m.d.sync += [row.eq(winner), waiting.eq(row), selected.eq(1 << winner.lane)]

        for lane, free in zip(lanes, self.free, strict=True):
            m.d.comb += [
                lane.beat.eq(beat),
                lane.step.eq(step.step),
                lane.vectors.direction.eq(step.direction),
                lane.row.eq(row),
                lane.waiting.eq(waiting),
                lane.retrying.eq(sequencer.retrying),
                lane.free.eq(free),
            ]
        for port, fetched in (
            (step.vector, [lane.vectors.vector for lane in lanes]),
            (step.original, [lane.vectors.original for lane in lanes]),
            (step.leaving, [lane.leaving for lane in lanes]),
        ):
            choices = zip(selected, map(Value.cast, fetched), strict=True)
            m.d.comb += port.eq(one_hot(choices) if plan.lanes > 1 else fetched[0])
        m.d.comb += [
            step.beat.eq(beat),
            step.row.eq(row),
            step.square.eq(lanes[0].vectors.dot),
            step.squared.eq(sequencer.squared),
            sequencer.loading.eq(self.loading),
            sequencer.active.eq(self._any("active")),
            sequencer.found.eq(self._any("found")),
            sequencer.flipping.eq(step.step.flipping),
        ]
        if plan.rule == SUCCESSOR_FIRST:
            self._link_predecessors(m, row)
        self._answer(m)
        return m

    def _any(self, flag: str) -> Value:
        return Cat(getattr(lane, flag) for lane in self._lanes).any()

    def _winner(self, m: Module) -> data.View:
        """The greatest of the last cycle's bids. The lowest row wins a tie."""
        layout, field = Place(self._plan), []
        for number, lane in enumerate(self._lanes):
            place, bid = Signal(layout, name=f"bidder{number}"), lane.bid
            m.d.comb += [place.lane.eq(number), place.turn.eq(bid.turn), place.high.eq(bid.high)]
            field.append(Cat(place, ~bid.turn, bid.size, bid.urgency))
        for tier in range(2 * _TIERS_A_CYCLE):
            if tier == _TIERS_A_CYCLE:
                field = [delayed(m, f"leader{at}", entry) for at, entry in enumerate(field)]
            if tier == 0 and len(field) <= 2 ** (2 * _TIERS_A_CYCLE - 1):  # the first cycle has further to go
                continue
            pairs = enumerate(zip(field[::2], field[1::2], strict=False))
            won = [
                wire(m, f"match{tier}_{at}", Mux(less(a[layout.size :], b[layout.size :]), b, a))
                for at, (a, b) in pairs
            ]
            field = [*won, *field[2 * len(won) :]]
        (winner,) = field
        return layout(winner[: layout.size])

    def _link_predecessors(self, m: Module, row: data.View) -> None:
        """Tells each line on which bound its predecessor will rest once the pass is kept."""
        plan, beat, segment, rests = self._plan, self._sequencer.beat, self._step.step.segment, []
        for line in range(len(plan)):
            turn, lane = divmod(line, plan.lanes)
            kept = Signal(2, name=f"rest{line}", reset_less=True)
            changing = beat.projecting & (row.lane == lane) & (row.turn == turn)
            rests.append(wire(m, f"next_rest{line}", Mux(changing, Cat(segment == -1, segment == 1), kept)))
            with m.If(beat.verdict | ~beat.busy):
                m.d.sync += kept.eq(Mux(beat.busy, rests[-1], 0))
        for number, lane in enumerate(self._lanes):
            before = [rests[line] for line in plan.previous[number :: plan.lanes].tolist()]
            m.d.comb += lane.follows.eq(Array([*before, Const(0, 2)])[lane.turn])

    def _answer(self, m: Module) -> None:
        plan, sequencer, beat = self._plan, self._sequencer, self._sequencer.beat
        last = self._constants.number("last_change", plan.iteration_cap - 1, len(self.iterations) + 1)
        with m.If(self.loading):
            m.d.sync += self.iterations.eq(0)
        with m.Elif(sequencer.ending):
            m.d.sync += self.iterations.eq(self.iterations + 1)
        exhausted = delayed(m, "exhausted", sequencer.ending & (self.iterations == last))
        violated, overflow, stuck = (
            wire(m, "violated", self._any("violated")),
            self._any("overflow"),
            self._step.stuck,
        )
        unsolved = Mux(overflow, Status.RANGE, Mux(violated, Status.CAPPED, self._any("softened")))
        m.d.comb += [
            sequencer.stop.eq(self.halt | self.late | exhausted | stuck | overflow | ~violated),
            self.done.eq(beat.verdict & sequencer.stop),
            self.status.eq(Mux(stuck, plan.dead_end, unsolved)),
        ]
        for move, (change, shift) in enumerate(zip(self.changes, plan.move_shifts.tolist(), strict=True)):
            turn, number = divmod(len(plan) + move, plan.lanes)
            lane, kept = (
                self._lanes[number],
                Signal.like(change, name=f"kept_move{move + 1}", reset_less=True),
            )
            judged = beat.judging & delayed(m, f"move{move + 1}_judged", lane.turn == turn)
            latest = wire(m, f"latest_move{move + 1}", Mux(judged, lane.value.shift_right(shift), kept))
            m.d.sync += kept.eq(latest)
            # Only the last turn is judged in the cycle in which the moves are read.
            m.d.comb += change.eq(
                latest if turn == plan.timing.turns - 1 and not plan.timing.weighing else kept
            )
