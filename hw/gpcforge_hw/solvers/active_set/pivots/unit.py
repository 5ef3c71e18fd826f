"""The pivoting solver's decisions. Its model is ``gpcforge.solvers.active_set.pivots.model.Pivots``."""

from collections.abc import Sequence

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value, signed

from gpcforge.arrays import Ints
from gpcforge.solvers.active_set.goldfarb_idnani import SUCCESSOR_FIRST
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.pivots.plan import is_crowded
from gpcforge.solvers.active_set.pivots.timing import RESTORE_CYCLES
from gpcforge.status import Status
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import delayed, one_hot, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.active_set.pivots.control import Control, Stage, operation
from gpcforge_hw.solvers.active_set.pivots.lane import Lane
from gpcforge_hw.solvers.active_set.pivots.scalar import SCAN_DELAY, ScalarUnit
from gpcforge_hw.solvers.active_set.pivots.selection import winner
from gpcforge_hw.solvers.active_set.pivots.sequencer import Sequencer
from gpcforge_hw.solvers.active_set.row_solver import RowSolverUnit


class PivotUnit(RowSolverUnit):
    """Changes the working set by one row a step, until it is the optimal one.

    Each line starts from its base, plus its row of ``front`` times ``sample``. Without those, the bases
    are the ``constraint_values``, and the answer is the change of each move. If it is ``tight``, then
    with ``late_for_a_scan`` it gives up at the next decision that would lead to SCANNING.

    ==========  ========================================================================================
    state       what happens
    ==========  ========================================================================================
    WAITING     It waits for ``start``.
    STEPPING    The lanes find the first values or try a step. It then keeps that or not, and goes on.
    SCANNING    Several rows block the step, and it looks for the one that does so first.
    ==========  ========================================================================================
    """

    def __init__(
        self,
        plan: Pivots,
        bank: MultiplierBank,
        constants: Constants,
        *,
        bases: Sequence[Value] = (),
        front: Ints | None = None,
        sample: Sequence[Value] = (),
        tight: bool = False,
    ) -> None:
        super().__init__(plan)
        self.late_for_a_scan, self._tight = Signal(), tight
        self.iterations = Signal(range(plan.most_iterations + 1))
        nothing = Const(0, signed(1))
        self._plan, self._bank, self._constants = plan, bank, constants
        self._bases = bases or [*self.constraint_values, *[nothing] * (plan.lines - len(plan))]
        self._front = np.zeros((plan.lines, 1), dtype=np.int64) if front is None else front
        self._sample = sample or [nothing]
        bank.withdraw(plan.own_multipliers)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, words = self._plan, self._plan.stride(len(self._sample)) * self._plan.timing.passes
        self._control = control = Control(m, plan, (words - 1).bit_length())
        self._lanes = [
            Lane(plan, n, control, self._constants, self._front, self._bases) for n in range(plan.lanes)
        ]
        for number, lane in enumerate(self._lanes):
            m.submodules[f"lane{number}"] = lane
        m.submodules.scalar = self._scalar = ScalarUnit(
            plan, control, self._lanes, self._bank, self._constants
        )
        m.submodules.sequencer = self._sequencer = Sequencer(plan, control, self._scalar, self._sample)
        m.d.comb += self._sequencer.start.eq(self.start)
        if plan.rule == SUCCESSOR_FIRST:
            self._link_predecessors(m)

        verdicts, deciding = self._gather(m)
        stop = self._decide(m, verdicts, deciding)
        scanned = self._choose(m, deciding, deciding & ~stop, verdicts["several"])
        with m.FSM(name="pivots"):
            with m.State("WAITING"), m.If(self.start):
                m.d.sync += self._scalar.busy.eq(1)
                m.next = "STEPPING"
            with m.State("STEPPING"), m.If(deciding):
                with m.If(stop):
                    m.d.sync += self._scalar.busy.eq(0)
                    m.next = "WAITING"
                with m.Elif(verdicts["several"]):
                    m.d.sync += control.scanning.eq(1)
                    m.next = "SCANNING"
            with m.State("SCANNING"), m.If(scanned):
                m.d.sync += control.scanning.eq(0)
                m.next = "STEPPING"
        return m

    def _link_predecessors(self, m: Module) -> None:
        plan, passes = self._plan, self._plan.timing.passes
        for number, lane in enumerate(self._lanes):
            choices = []
            for turn, row in enumerate(range(number, len(plan), plan.lanes)):
                earlier, other = divmod(int(plan.previous[row]), plan.lanes)
                segment = self._lanes[other].proposed.stages[(turn - earlier) % passes]
                choices.append((self._control.passes[Stage.JUDGE] == turn, segment))
            m.d.comb += lane.before.eq(one_hot(choices))

    def _gather(self, m: Module) -> tuple[dict[str, Value], Value]:
        """What all lines say of a step, and the cycle in which they have all been heard."""
        first = delayed(m, "bidding", self._sequencer.judging, reset=True)
        _, deciding = operation(m, "bids", first, self._plan.timing.passes)
        verdicts: dict[str, Value] = {}

        def gathered(name: str, flag: Value) -> None:
            verdicts[name] = register = Signal(name=name, reset_less=True)
            m.d.sync += register.eq(flag | (register & ~first) if self._plan.timing.passes > 1 else flag)

        for name in ("violated", "softened", "conflict", "overflow"):
            gathered(name, Cat(getattr(lane, name) for lane in self._lanes).any())
        crossing, several = _several([lane.crossing for lane in self._lanes])
        gathered("blocked", crossing)
        gathered("several", several | (crossing & verdicts["blocked"] & ~first))
        verdicts["fault"] = delayed(
            m, "fault", Cat(self._scalar.fault, *(it.fault for it in self._lanes)).any()
        )
        return verdicts, deciding

    def _decide(self, m: Module, verdicts: dict[str, Value], deciding: Value) -> Value:
        """Keeps the step or not, and answers. Returns whether the solve ends at ``deciding``."""
        plan, control, scalar = self._plan, self._control, self._scalar
        blocked, fault, overflow = verdicts["blocked"], verdicts["fault"], verdicts["overflow"]
        first, counted, pivoted, stuck = self._note_step(m)
        keep = wire(m, "keep", ~(blocked | stuck | overflow | fault))
        unfinished = verdicts["violated"] | control.forcing
        cap = self._constants.number("last_change", plan.iteration_cap - 1, len(self.iterations) + 1)
        last_change = delayed(m, "last_change", counted & (self.iterations == cap))
        ended = stuck | overflow | last_change | ~unfinished
        late = self.late | (self.late_for_a_scan & verdicts["several"]) if self._tight else self.late
        stop = wire(m, "stop", self.halt | late | fault | verdicts["conflict"] | (~blocked & ended))

        status = Signal(3)
        with m.If(fault | (~blocked & (stuck | overflow))):
            m.d.comb += status.eq(Mux(stuck & scalar.dependent & ~fault, plan.dead_end, Status.RANGE))
        with m.Elif(verdicts["conflict"]):
            m.d.comb += status.eq(Status.INFEASIBLE)
        with m.Else():
            m.d.comb += status.eq(Mux(blocked | unfinished, Status.CAPPED, verdicts["softened"]))
        self._answer(m, deciding & stop, deciding & (keep | first), status)

        with m.If(self.start):
            m.d.sync += self.iterations.eq(0)
        with m.Elif(deciding):
            m.d.sync += [
                self.iterations.eq(self.iterations + (keep & counted)),
                scalar.dropping.eq(blocked),
                scalar.rebuilding.eq(control.rebuilding),
                scalar.retrying.eq(control.forcing),
            ]
        self._commit(m, deciding, keep, pivoted)
        return stop

    def _note_step(self, m: Module) -> tuple[Value, Value, Value, Value]:
        """Of the step being tried: it is the front; it is a change; it pivots; it flips a hard row."""
        control, scalar = self._control, self._scalar
        first, counted, pivoted, stuck = (
            Signal(name=name, reset_less=True) for name in ("first", "counted", "pivoted", "stuck")
        )
        with m.If(self.start):
            m.d.sync += [first.eq(1), counted.eq(0), pivoted.eq(0), stuck.eq(0), control.forcing.eq(0)]
        with m.Elif(scalar.scaling):
            m.d.sync += [
                first.eq(0),
                counted.eq(~scalar.rebuilding),
                pivoted.eq(~scalar.flipping),
                stuck.eq(scalar.flipping & scalar.hard),
                control.forcing.eq(scalar.dropping | scalar.rebuilding),
                control.subtracting.eq(~scalar.dropping),
                control.entering.eq(~scalar.flipping & ~scalar.rebuilding),
            ]
        m.d.comb += control.wanting.eq(~control.forcing)
        return first, counted, pivoted, stuck

    def _commit(self, m: Module, deciding: Value, keep: Value, pivoted: Value) -> None:
        """Counts the history's slots and the active rows, and has the lanes take up a step that is kept."""
        plan, control, scalar, sequencer = self._plan, self._control, self._scalar, self._sequencer
        top, (active, lacking) = (
            sequencer.top,
            (Signal(range(plan.rank + 1), name=name, reset_less=True) for name in ("active", "lacking")),
        )
        crowded = delayed(m, "crowded", is_crowded(top + 1, active - 1) & scalar.dropping)
        with m.If(self.start):
            m.d.sync += [control.emptying.eq(1), active.eq(0), lacking.eq(0)]
        with m.Elif(scalar.scaling):
            m.d.sync += [
                control.emptying.eq(crowded),
                lacking.eq(Mux(crowded, active - 1, lacking - scalar.rebuilding)),
            ]
        with m.Elif(deciding & keep & pivoted & ~scalar.rebuilding):
            m.d.sync += active.eq(Mux(scalar.dropping, active - 1, active + 1))
        m.d.comb += control.rebuilding.eq(lacking != 0)
        m.d.sync += scalar.full.eq(active == plan.rank)

        kept = Signal(reset_less=True)
        with m.If(deciding):
            m.d.sync += [kept.eq(keep), top.eq(Mux(control.emptying, 0, top + (keep & pivoted)))]
        below = top - 1
        if plan.timing.selection == 2:  # the launch may come in the cycle of the decision
            below = Mux(deciding, Mux(control.emptying, -1, Mux(keep & pivoted, top, below)), below)
        m.d.comb += [
            sequencer.newest.eq(below),
            control.keeping.eq(
                sequencer.committing & (Mux(deciding, keep, kept) if plan.timing.passes > 1 else keep)
            ),
            control.squares.eq(control.keeping & pivoted),
            control.fresh.eq(sequencer.committing & control.emptying),
        ]

    def _choose(self, m: Module, deciding: Value, going: Value, several: Value) -> Value:
        """Selects the next step's row, and launches it. Returns the cycle in which a scan ends."""
        plan, timing, control, scalar = self._plan, self._plan.timing, self._control, self._scalar
        sequencer, picked = self._sequencer, Signal()
        blocker = wire(m, "blocker", picked & control.scanning & scalar.chosen.urgent)
        # The lanes judge the same values again, without the blockers that have been examined.
        voting = wire(
            m, "voting", sequencer.judging | delayed(m, "again", blocker, 3 - timing.selection, reset=True)
        )
        _, counted = operation(m, "votes", voting, timing.passes)
        elected = delayed(m, "elected", counted, timing.selection - 1, reset=True)
        m.d.sync += picked.eq(elected)
        _, read = operation(m, "reading", blocker, timing.passes)
        ended = picked & control.scanning & ~scalar.chosen.urgent
        scanned = delayed(m, "scanned", ended, SCAN_DELAY - 2, reset=True)
        direct = delayed(m, "direct", going & ~several, timing.selection - 2, reset=True)
        m.d.comb += [
            scalar.searching.eq(deciding),
            scalar.examining.eq(delayed(m, "examining", read, reset=True)),
            sequencer.launch.eq(direct | scanned),
            sequencer.about_to_launch.eq((deciding if timing.selection == 2 else direct) | scanned),
        ]
        leader = winner(m, plan, control, self._lanes, voting)
        for when, choice in ((elected, leader), (scanned, scalar.victim)):
            with m.If(when):
                m.d.sync += [scalar.chosen.eq(choice), control.selected.eq(1 << choice.lane)]
        return scanned

    def _answer(self, m: Module, stopping: Value, keeping: Value, status: Value) -> None:
        """With the tried moves at once, or else a little later with the last that were kept."""
        plan = self._plan
        restoring, old_status = (
            Signal(reset_less=True),
            Signal.like(status, name="old_status", reset_less=True),
        )
        with m.If(self.start | stopping):
            m.d.sync += [restoring.eq(stopping & ~keeping), old_status.eq(status)]
        m.d.comb += [
            self.done.eq(
                (stopping & keeping) | delayed(m, "restored", stopping & ~keeping, RESTORE_CYCLES, reset=True)
            ),
            self.status.eq(Mux(restoring, old_status, status)),
        ]
        for j, (change, shift) in enumerate(zip(self.changes, plan.move_shifts.tolist(), strict=True)):
            turn, number = divmod(plan.first_move + j, plan.lanes)
            move = self._lanes[number].total.latest.shift_right(shift)
            tried, kept = (
                Signal.like(change, name=f"{it}_move{j + 1}", reset_less=True) for it in ("tried", "kept")
            )
            with m.If(self._control.passes[Stage.JUDGE] == turn):
                m.d.sync += tried.eq(move)
            with m.If(keeping):
                m.d.sync += kept.eq(tried)
            m.d.comb += change.eq(Mux(restoring, kept, tried))


def _several(flags: Sequence[Value]) -> tuple[Value, Value]:
    """Whether any flag is set, and whether more than one is."""
    if len(flags) == 1:
        return flags[0], Const(0)
    (left, many_left), (right, many_right) = (
        _several(flags[: len(flags) // 2]),
        _several(flags[len(flags) // 2 :]),
    )
    return left | right, many_left | many_right | (left & right)
