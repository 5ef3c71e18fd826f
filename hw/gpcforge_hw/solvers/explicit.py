"""Point location and the affine laws. Its model is ``gpcforge.solvers.explicit.model.Explicit``."""

from functools import reduce
from operator import and_

import numpy as np
from amaranth.hdl import Cat, Const, Module, Mux, Signal, Value

from gpcforge.arrays import Ints
from gpcforge.solvers.active_set.engine import DirectEngine
from gpcforge.solvers.explicit.model import FIRST_PICK, LATER_PICK, Explicit
from gpcforge.status import Status
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import delayed, subtract, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.matrix.stream import StreamUnit, packed
from gpcforge_hw.solvers.active_set.engine import DirectUnit
from gpcforge_hw.solvers.active_set.row_solver import RowSolverUnit

_GROUP = 32  # regions in one vector; simulators compile wider ones slowly


class ExplicitUnit(DirectUnit):
    """Solves the QP by looking up its solution, which was worked out beforehand for each region.

    Members
    -------
    finding : a region holds the sample, and ``done`` comes in the next cycle.
    """

    def __init__(self, plan: DirectEngine[Explicit], bank: MultiplierBank, constants: Constants) -> None:
        super().__init__(plan, bank, constants)
        self._regions = RegionUnit(plan.solver, bank, constants)
        self.finding = self._regions.finding

    def row_solver(self) -> RowSolverUnit:
        return self._regions


class RegionUnit(RowSolverUnit):
    """Finds the sample's region and applies its affine law."""

    def __init__(self, plan: Explicit, bank: MultiplierBank, constants: Constants) -> None:
        super().__init__(plan)
        self._plan, self._constants, self.finding = plan, constants, Signal()
        self._normals, self._laws = (StreamUnit(part, bank, constants) for part in (plan.normals, plan.laws))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        plan = self._plan
        m.submodules.normals = normals = self._normals
        m.submodules.laws = laws = self._laws
        for stream in normals, laws:
            m.d.comb += [
                port.eq(self.constraint_values[i])
                for port, i in zip(stream.operand, plan.coordinates, strict=True)
            ]

        found, region = self._pick(m, self._flags(m))
        located = delayed(m, "located", normals.done, 1 + plan.pick_delay, reset=True)
        missing = wire(m, "missing", ~found | self.halt)
        missed, softened = Signal(reset_less=True), Signal(reset_less=True)
        with m.If(located):
            m.d.sync += [missed.eq(missing), softened.eq(self._softens(region))]
        m.d.comb += [
            normals.start.eq(self.start),
            laws.page.eq(region),
            laws.start.eq(delayed(m, "hit", located, reset=True)),
            self.finding.eq(laws.done & ~missed),
            self.done.eq(delayed(m, "answered", laws.done, reset=True)),
            self.status.eq(Mux(missed, plan.dead_end, Mux(softened, Status.SOFTENED, Status.OPTIMAL))),
        ]
        for j, change in enumerate(self.changes):
            m.d.comb += change.eq(Mux(missed, 0, self._change(m, j)))
        return m

    def _softens(self, region: Value) -> Value:
        first, regions = self._plan.first_softened, self._plan.regions
        return region >= first if 0 < first < regions else Const(first == 0)

    def _change(self, m: Module, move: int) -> Value:
        plan = self._plan.laws
        lane, slot = divmod(move, plan.slots)
        result = self._laws.totals[lane].shift_right(int(plan.shifts[move]))
        if slot == plan.slots - 1:
            return result
        kept = Signal.like(result, name=f"kept{move}", reset_less=True)
        with m.If(self._laws.showing[slot]):
            m.d.sync += kept.eq(result)
        return kept

    def _flags(self, m: Module) -> list[Value]:
        """Two for each comparison, in order. A lane's comparators serve its normals in turn."""
        plan, normals, width = self._plan, self._normals, self._plan.threshold_width
        if not len(plan.owners):
            return []
        lanes, slots = np.divmod(plan.owners, plan.normals.slots)
        ranks = np.arange(len(plan.owners)) - np.searchsorted(plan.owners, plan.owners)
        places = np.cumsum([0, *plan.lane_comparators])[lanes] + ranks
        table = np.zeros((plan.normals.slots, sum(plan.lane_comparators)), dtype=np.int64)
        table[slots, places] = plan.thresholds

        slot = Signal(range(max(len(table), 2)))
        with m.If(normals.nearing):
            m.d.sync += slot.eq(Mux(slot == len(table) - 1, 0, slot + 1))
        entries = [packed(row, [width] * len(row)) for row in table.tolist()]
        word = delayed(
            m, "word", self._constants.table(m, "thresholds", table.shape[1] * width, entries, slot)
        )
        short = []
        for place, lane in enumerate(np.repeat(np.arange(len(plan.lane_comparators)), plan.lane_comparators)):
            value = normals.totals[lane].shift_right(int(plan.normals.shifts[0]))
            past = wire(m, f"past{place}", subtract(value, word.word_select(place, width).as_signed()))
            short += [past[-1], past[-1] | ~past[plan.band_bits :].any()]

        # Each slot keeps every verdict; synthesis drops those that no region asks for.
        # A bare concatenation would be written out again for each slot.
        every = wire(m, "verdicts", ~Cat(short))
        kept = [Signal.like(every, name=f"flags{number}", reset_less=True) for number in range(len(table))]
        for register, showing in zip(kept, normals.showing, strict=True):
            with m.If(showing):
                m.d.sync += register.eq(every)
        spots = zip(slots.tolist(), places.tolist(), strict=True)
        return [kept[number][2 * place + passes] for number, place in spots for passes in (0, 1)]

    def _pick(self, m: Module, flags: list[Value]) -> tuple[Value, Value]:
        """Whether any region holds, and the lowest that does: each round adds a bit to its number.

        A vector has a bit for each player, which keeps the Verilog short. Regions stand in bit-reversed
        order, so that each round sets one half against the other.
        """
        plan, rounds = self._plan, (self._plan.regions - 1).bit_length()
        order = np.arange(2**rounds).reshape((2,) * rounds).T.ravel()
        groups = np.split(order, max(len(order) // _GROUP, 1))
        holds: Value = wire(m, "holds", Cat(self._holds(m, flags, group) for group in groups))
        bits: list[Value] = []
        for stage in range(plan.pick_delay):
            for _ in range(min(LATER_PICK if stage else FIRST_PICK, rounds - len(bits))):
                half, turn = len(holds) // 2, len(bits)
                lower = holds[:half]
                bits = [
                    wire(m, f"number{turn}_{i}", bit[:half] & lower | bit[half:] & ~lower)
                    for i, bit in enumerate(bits)
                ] + [~lower]
                holds = wire(m, f"holds{turn}", lower | holds[half:])
            holds, *bits = (delayed(m, f"leaders{stage}_{i}", part) for i, part in enumerate([holds, *bits]))
        # With no winner the number could lie past the ROM.
        return holds, wire(m, "region", Mux(holds, Cat(*bits, Const(0, 1)), 0))

    def _holds(self, m: Module, flags: list[Value], group: Ints) -> Value:
        """A bit for each of these regions. A number past the last region never holds."""
        stored, ones = group < self._plan.regions, [1] * len(group)
        conditions = self._plan.conditions[group * stored] * stored[:, None]
        tests = [
            Cat(flags[abs(c) - 1] if c else Const(0, 1) for c in asked)
            ^ Const(packed([c <= 0 for c in asked], ones), len(group))
            for asked in conditions.T.tolist()
            if any(asked)
        ]
        return wire(
            m, f"group{group[0]}", reduce(and_, tests, Const(packed(stored.tolist(), ones), len(group)))
        )
