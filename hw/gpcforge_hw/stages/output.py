"""The output stage. Its model is ``gpcforge.fixed.output.OutputStage``."""

from amaranth.hdl import Cat, Elaboratable, Module, Mux, Signal, Value, signed

from gpcforge.arrays import Ints
from gpcforge.fixed.output import OutputStage
from gpcforge.fixed.polygons import Polygons
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import clip, delayed, less, wire
from gpcforge_hw.matrix.bank import MultiplierBank
from gpcforge_hw.stages.polygons import PolygonUnit


class OutputUnit(Elaboratable):
    """Holds the inputs. The window of allowed moves depends only on them, so it is ready beforehand.

    Members
    -------
    start : the solver's ``moves`` of the cycle before are final.
    done : the inputs take their new values at the end of this cycle, which is that of ``start`` unless
        there are polygons to check.
    load, loaded : set the inputs, saturated at their ranges.
    inputs, applied : the inputs, and the moves that led to them.
    saturated : at ``start``, whether a range rather than a limit stopped a move.
    status : at ``done``, what the polygons add to the solver's.
    infeasible : the rate limits keep an input from its amplitude limits.
    """

    def __init__(
        self,
        plan: OutputStage,
        polygons: Polygons | None,
        bank: MultiplierBank,
        constants: Constants,
        moves: list[Signal],
    ) -> None:
        self._plan, self._constants, self._moves = plan, constants, moves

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
        lowest, highest = (
            registered(name, clip(delayed(m, f"room_{name}{j + 1}", end - last), *rate))
            for name, end in zip(("lowest", "highest"), reach, strict=True)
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
        within_reach = pair("within_reach", plan.limit[j] - plan.rate[j][::-1])
        return too_low | too_high, less(last, within_reach[0]) | less(within_reach[1], last)
