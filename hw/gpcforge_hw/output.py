"""The output stage. Its model is ``gpcforge.fixed.output.OutputStage``."""

from amaranth.hdl import Cat, Elaboratable, Module, Signal, Value, signed

from gpcforge.fixed.output import OutputStage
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

    settling = 2  # cycles from a change of the inputs until the window has followed

    def __init__(self, plan: OutputStage, moves: list[Signal]) -> None:
        self._plan, self._moves = plan, moves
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
        plan = self._plan
        saturated: list[Value] = []
        hopeless: list[Value] = []
        for j, (wanted, last, applied) in enumerate(zip(self._moves, self.inputs, self.applied, strict=True)):
            rate, limit, reach = (ends[j].tolist() for ends in (plan.rate, plan.limit, plan.reach))
            room = [delayed(m, f"room{j + 1}_{side}", reach[side] - last) for side in (0, 1)]
            lowest, highest = (
                delayed(
                    m,
                    f"{name}{j + 1}",
                    wire(m, f"next_{name}{j + 1}", clip(room[side], *rate), applied.shape()),
                )
                for side, name in enumerate(("lowest", "highest"))
            )
            move = delayed(
                m,
                f"clipped{j + 1}",
                wire(m, f"clipping{j + 1}", clip(wanted, lowest, highest), applied.shape()),
            )
            if reach[0] > limit[0]:
                saturated.append((wanted < lowest) & (lowest > rate[0]))
            if reach[1] < limit[1]:
                saturated.append((wanted > highest) & (highest < rate[1]))
            hopeless += [last < limit[0] - rate[1], last > limit[1] - rate[0]]
            with m.If(self.load):
                m.d.sync += [last.eq(clip(self.loaded[j], *plan.range[j].tolist())), applied.eq(0)]
            with m.Elif(self.apply):
                m.d.sync += [last.eq(last + move), applied.eq(move)]
        m.d.sync += [self.saturated.eq(Cat(saturated).any()), self.hopeless.eq(Cat(hopeless).any())]
        return m
