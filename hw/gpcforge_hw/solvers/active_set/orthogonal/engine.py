"""The orthogonal solver as a whole engine.

Its model is ``gpcforge.solvers.active_set.orthogonal.engine.OrthogonalEngine``.
"""

from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from gpcforge.solvers.active_set.orthogonal.engine import OrthogonalEngine
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import delayed, fits, less
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.solvers.active_set.orthogonal.arithmetic import rounded, total
from gpcforge_hw.solvers.active_set.orthogonal.front import FrontUnit
from gpcforge_hw.solvers.active_set.orthogonal.unit import OrthogonalUnit
from gpcforge_hw.solvers.active_set.row_solver import conclude
from gpcforge_hw.solvers.unit import EnginePorts


class OrthogonalEngineUnit(EnginePorts[OrthogonalEngine]):
    """Hands the front's values to the lanes, and keeps those of the moves and of the watched rows."""

    def __init__(self, plan: OrthogonalEngine, bank: MultiplierBank, constants: Constants) -> None:
        super().__init__(plan, bank, constants)
        self._front, self._solver = (
            FrontUnit(plan, bank, constants),
            OrthogonalUnit(plan.solver, bank, constants),
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan, count = self.plan, len(self.plan.solver)
        m.submodules.front = front = self._front
        m.submodules.solver = solver = self._solver
        m.d.comb += [front.idle.eq(self.idle), front.start.eq(self.start)]
        m.d.comb += [port.eq(self.sample[j]) for port, j in zip(front.sample, plan.columns, strict=True)]
        m.d.comb += [
            port.eq(it.shift_right(plan.offset_cut))
            for port, it in zip(front.offsets, self.offsets, strict=True)
        ]

        def nears(first: int, end: int) -> Value:
            return front.nearing & front.turn.matches(*range(first, end))

        def arrives(name: str, first: int, end: int) -> Value:
            return delayed(m, name, nears(first, end), reset=True)

        turns = plan.watched_turns + plan.solver.timing.turns
        m.d.comb += solver.loading.eq(nears(plan.watched_turns, turns))

        def sticks(name: str, flag: Value) -> Value:
            seen = Signal(name=name, reset_less=True)
            m.d.sync += seen.eq(~self.idle & (seen | flag))
            return seen

        shifts, beyond = (plan.front.shifts - plan.offset_cut).tolist(), []
        for lane, (port, sum_) in enumerate(zip(solver.free, front.totals, strict=True)):
            value, rows = sum_.shift_right(shifts[0]), len(range(lane, count, plan.solver.lanes))
            is_row = arrives(f"row{lane}", plan.watched_turns, plan.watched_turns + rows)
            m.d.comb += port.eq(Mux(is_row, value, 0))
            beyond.append(is_row & ~fits(value, plan.solver.width))

        broken, free_moves = list[Value](), list[Value]()
        for row in range(count, len(shifts)):
            turn, lane = front.place(row)
            here, term = arrives(f"here{row}", turn, turn + 1), rounded(front.totals[lane], shifts[row])
            if row < count + len(plan.watched):
                broken.append(here & self._outside(term.value, *plan.watched[row - count].tolist()))
                continue
            free_moves.append(
                kept := Signal(term.value.shape(), name=f"free_move{len(free_moves) + 1}", reset_less=True)
            )
            with m.If(here):
                m.d.sync += kept.eq(total([term]))
        hard = Cat(Const(0, 1), *(flag for flag, hard in zip(broken, plan.hard, strict=True) if hard))
        flags = ("hard_broken", hard), ("beyond", Cat(beyond)), ("gives_way", Cat(broken))
        conclude(m, self, solver, free_moves, *(sticks(name, it.any()) for name, it in flags))
        return m

    def _outside(self, value: Value, *ends: int) -> Value:
        """The ends may lie past the value's reach."""
        reach = 1 << (len(value) - 1)
        low, high = (
            self.constants.number("watched", min(max(end, -reach - 1), reach), len(value) + 1) for end in ends
        )
        return less(value, low) | less(high, value)
