"""The output stage. Its model is ``gpcforge.fixed.output.OutputStage``."""

from amaranth.hdl import Cat, Elaboratable, Module, Signal, Value, signed

from gpcforge.arrays import Ints
from gpcforge.fixed.output import OutputStage
from gpcforge_hw.constants import Constants
from gpcforge_hw.logic import clip, delayed, wire


class OutputUnit(Elaboratable):
    """Holds the inputs. The window of allowed moves depends only on them, so it is ready beforehand.

    Members
    -------
    apply : add the clipped moves of the cycle before.
    load, loaded : set the inputs, saturated at their ranges.
    inputs, applied : the inputs, and the moves that led to them.
    saturated : at ``apply``, whether a range rather than a limit stopped a move.
    hopeless : the rate limits keep an input from its amplitude limits.
    """

    def __init__(self, plan: OutputStage, constants: Constants, moves: list[Signal]) -> None:
        self._plan, self._constants, self._moves = plan, constants, moves
        self.apply = Signal()
        self.load = Signal()
        self.loaded = [
            Signal(signed(width + 1), name=f"loaded{j + 1}") for j, width in enumerate(plan.widths)
        ]
        self.inputs = [Signal(signed(width), name=f"u{j + 1}") for j, width in enumerate(plan.widths)]
        self.applied = [Signal(signed(width + 1), name=f"du{j + 1}") for j, width in enumerate(plan.widths)]
        self.saturated = Signal()
        self.hopeless = Signal()

    def elaborate(self, platform: object) -> Module:
        m = Module()
        saturated, hopeless = zip(*(self._limit(m, j) for j in range(len(self.inputs))), strict=True)
        m.d.sync += [self.saturated.eq(Cat(saturated).any()), self.hopeless.eq(Cat(hopeless).any())]
        return m

    def _limit(self, m: Module, j: int) -> tuple[Value, Value]:
        """One input's logic, and its part in ``saturated`` and ``hopeless``."""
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
        move = registered("clipped", clip(wanted, lowest, highest))
        with m.If(self.load):
            m.d.sync += [last.eq(clip(self.loaded[j], *plan.range[j].tolist())), applied.eq(0)]
        with m.Elif(self.apply):
            m.d.sync += [last.eq(last + move), applied.eq(move)]

        by_range = pair("by_range", (plan.reach[j] != plan.limit[j]).astype(int), 2)
        too_low = by_range[0][0] & (wanted < lowest) & (lowest > rate[0])
        too_high = by_range[1][0] & (wanted > highest) & (highest < rate[1])
        within_reach = pair("within_reach", plan.limit[j] - plan.rate[j][::-1])
        return too_low | too_high, (last < within_reach[0]) | (last > within_reach[1])
