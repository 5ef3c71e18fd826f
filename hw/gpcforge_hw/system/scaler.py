"""Scaling by shifts and adds, which leaves every multiplier to the core."""

from amaranth.hdl import Module, Mux, Shape, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gpcforge.fixed.scaling import Scaling
from gpcforge_hw.logic import clip, constant


class Scaler(wiring.Component):
    """Takes ``x`` with ``start``, and has ``y`` with ``done``, ``scaling.delay`` cycles later.

    Its model is ``Scaling.model``. ``y`` holds until the next result.
    """

    def __init__(self, scaling: Scaling) -> None:
        self._scaling = scaling
        given, result = Shape(scaling.width, scaling.signed), range(scaling.low, scaling.high + 1)
        super().__init__({"start": In(1), "x": In(given), "done": Out(1), "y": Out(result)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        it = self._scaling
        # A signed x is taken with its top bit inverted, which adds half its range.
        bias = it.signed << (it.width - 1)
        offset, reach = it.offset - it.gain * bias, abs(it.gain) << it.width
        total = Signal(signed(max((reach + abs(offset)).bit_length(), it.shift) + 1))
        bits, left = Signal(it.width), Signal(range(it.width + 1))
        m.d.sync += self.done.eq(0)
        with m.FSM():
            with m.State("IDLE"), m.If(self.start):
                m.d.sync += [bits.eq(self.x ^ bias), left.eq(it.width - 1), total.eq(0)]
                m.next = "MULTIPLY"
            with m.State("MULTIPLY"):
                m.d.sync += total.eq(total.shift_left(1) + Mux(bits[-1], constant(it.gain), 0))
                m.d.sync += [bits.eq(bits.shift_left(1)), left.eq(left - 1)]
                with m.If(left == 0):
                    m.next = "OFFSET"
            with m.State("OFFSET"):
                m.d.sync += total.eq(total + constant(offset))
                m.next = "CLIP"
            with m.State("CLIP"):
                m.d.sync += [self.y.eq(clip(total.shift_right(it.shift), it.low, it.high)), self.done.eq(1)]
                m.next = "IDLE"
        return m
