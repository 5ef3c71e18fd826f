"""The output stage. Its model is ``gpcforge.fixed.output.OutputStage``."""

from collections.abc import Sequence

from amaranth.hdl import Cat, Elaboratable, Module, Mux, Signal, Value, signed

from gpcforge.arrays import Ints
from gpcforge.fixed.output import ADJUSTED, OutputStage
from gpcforge.fixed.polygons import Polygons
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import clip, delayed, less, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.stages.polygons import PolygonUnit

_ENDS = ("lowest", "highest")


class OutputUnit(Elaboratable):
    """Holds the inputs. The window of allowed moves depends only on them, so it is ready beforehand.

    With adjustable limits it is ready three cycles after ``sample``, and ``infeasible`` after two.

    Members
    -------
    start : the solver's ``moves`` of the cycle before are final.
    done : the inputs take their new values at the end of this cycle, which is that of ``start`` unless
        there are polygons to check.
    load, loaded : set the inputs, saturated at their ranges.
    inputs, applied : the inputs, and the moves that led to them.
    saturated : at ``start``, whether a range rather than a limit stopped a move.
    status : at ``done``, what the polygons add to the solver's.
    infeasible : the amplitude limits cross, or the rate limits keep an input from them.
    """

    def __init__(
        self,
        plan: OutputStage,
        polygons: Polygons | None,
        bank: MultiplierBank,
        constants: Constants,
        moves: list[Signal],
        sample: Sequence[Value] = (),
    ) -> None:
        self._plan, self._constants, self._moves, self._sample = plan, constants, moves, sample

        def each(name: str, spare: int, *, reset: bool = True) -> list[Signal]:
            return [
                Signal(signed(width + spare), name=f"{name}{j + 1}", reset_less=not reset)
                for j, width in enumerate(plan.widths)
            ]

        self.start = Signal()
        self.done = Signal()
        self.load = Signal()
        self.loaded, self.inputs, self.applied = each("loaded", 1), each("u", 0), each("du", 1)
        self.saturated = Signal()
        self.status = Signal(3)
        self.infeasible = Signal()
        self._clipped = each("clipped", 1, reset=False)
        self._polygons = polygons and PolygonUnit(polygons, bank, constants, self.inputs, self._clipped)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if polygons := self._polygons:
            m.submodules.polygons = polygons
            m.d.comb += [
                polygons.start.eq(self.start),
                self.done.eq(polygons.done),
                self.status.eq(polygons.status),
            ]
        else:
            m.d.comb += self.done.eq(self.start)
        saturated, infeasible = zip(*(self._limit(m, j) for j in range(len(self.inputs))), strict=True)
        m.d.sync += [self.saturated.eq(Cat(saturated).any()), self.infeasible.eq(Cat(infeasible).any())]
        return m

    def _limit(self, m: Module, j: int) -> tuple[Value, Value]:
        """One input's logic, and its part in ``saturated`` and ``infeasible``."""
        plan, wanted, last, applied = self._plan, self._moves[j], self.inputs[j], self.applied[j]

        def pair(name: str, ends: Ints, width: int = len(applied) + 3) -> list[Value]:
            return [self._constants.number(f"{name}{j + 1}", end, width) for end in ends.tolist()]

        def registered(name: str, value: Value) -> Value:
            return delayed(m, f"{name}{j + 1}", wire(m, f"next_{name}{j + 1}", value, applied.shape()))

        rate, reach = pair("rate", plan.rate[j]), pair("reach", plan.reach[j])
        if adjustable := plan.adjustable is not None and j in plan.adjustable[:, 1]:
            limit = pair("limit", plan.limit[j])
            self._adjust(m, j, rate, limit, reach)
        rooms = [
            delayed(m, f"room_{name}{j + 1}", end - last) for name, end in zip(_ENDS, reach, strict=True)
        ]
        if adjustable:
            rooms[0] = Mux(delayed(m, f"meeting{j + 1}", less(*reach[::-1])), rooms[1], rooms[0])
        lowest, highest = (
            registered(name, clip(room, *rate)) for name, room in zip(_ENDS, rooms, strict=True)
        )
        move, unclipped = self._clipped[j], wanted
        if self._polygons:
            unclipped = wire(
                m, f"unclipped{j + 1}", Mux(self._polygons.busy, self._polygons.moves[j], wanted)
            )
        m.d.sync += move.eq(clip(unclipped, lowest, highest))
        with m.If(self.load):
            m.d.sync += [last.eq(clip(self.loaded[j], *plan.range[j].tolist())), applied.eq(0)]
        with m.Elif(self.done):
            m.d.sync += [last.eq(last + move), applied.eq(move)]

        by_range = pair("by_range", (plan.reach[j] != plan.limit[j]).astype(int), 2)
        too_low = by_range[0][0] & less(wanted, lowest) & (lowest != rate[0])
        too_high = by_range[1][0] & less(highest, wanted) & (highest != rate[1])
        if adjustable:
            too_far = less(last + rate[1], limit[0]) & less(last + rate[1], reach[1])
            too_far |= less(limit[1], last + rate[0])
            return too_low | too_high, too_far | less(limit[1] + 1, limit[0])
        within_reach = pair("within_reach", plan.limit[j] - plan.rate[j][::-1])
        return too_low | too_high, less(last, within_reach[0]) | less(within_reach[1], last)

    def _adjust(self, m: Module, j: int, rate: list[Value], limit: list[Value], reach: list[Value]) -> None:
        """Replaces each adjustable side of one input's limits by this sample's, rounded inwards."""
        assert self._plan.adjustable is not None
        floor = reach[0]
        for kind, _, end, word, shift in self._plan.adjustable[self._plan.adjustable[:, 1] == j].tolist():
            name, fine = ADJUSTED[kind], self._sample[word]
            value = (rate if name == "rate" else limit)[end] + fine.shift_right(shift)
            if shift and not end:
                value += fine[:shift].any()
            if name == "rate":
                value = Mux(value[-1] == end, 0, value)
            elif end:
                value = Mux(less(value, floor), floor, value)
            label, shape = f"{name}_{_ENDS[end]}{j + 1}", signed(len(self.applied[j]) + 3)
            value = delayed(m, label, wire(m, f"next_{label}", value, shape))
            if name == "rate":
                rate[end] = value
            else:  # it lies inside the range
                limit[end] = reach[end] = value
