"""Reads AD7476A converters that share a select line and a clock, as the two on a Pmod AD1 do."""

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from gpcforge.design.loop_timing import FRAME_BITS, serial_half_period
from gpcforge.spec.io import CONVERTER_BITS
from gpcforge_hw.logic import delayed

_ZEROS = FRAME_BITS - CONVERTER_BITS


class Ad7476aReader(wiring.Component):
    """Converts on every channel at once.

    ===============  ================================================================================
    cycle            what happens, where ``h`` is half the serial clock's period
    ===============  ================================================================================
    0                ``start``
    1                ``select_n`` falls. The converters take their sample, and send their first bit.
    1 + 2hk          For k from 1 to 16, bit k is read and ``clock`` falls, which brings the next.
    2 + 32h          ``done``
    1 + 33h          ``clock`` and ``select_n`` rise.
    ===============  ================================================================================

    Members
    -------
    codes : each channel's top ``bits``. They hold until the next start.
    faulty : with ``done``, a frame did not begin with zeros, as when a data line hangs on its pull-up.
    """

    def __init__(self, *, channels: int, bits: int, clock: float) -> None:
        self._bits, self._half = bits, serial_half_period(clock)
        super().__init__(
            {
                "start": In(1),
                "done": Out(1),
                "codes": Out(data.ArrayLayout(bits, channels)),
                "faulty": Out(1),
                "select_n": Out(1, init=1),
                "clock": Out(1, init=1),
                "data": In(channels),
            }
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        wait, left = Signal(range(2 * self._half)), Signal(range(FRAME_BITS + 1))
        fell = Signal()
        m.d.sync += [wait.eq(wait - 1), fell.eq(0), self.done.eq(fell & (left == 0))]
        with m.FSM():
            with m.State("TRACK"), m.If(self.start):
                m.d.sync += [self.select_n.eq(0), wait.eq(2 * self._half - 1), left.eq(FRAME_BITS)]
                m.next = "HIGH"
            with m.State("HIGH"), m.If(wait == 0):
                m.d.sync += [self.clock.eq(0), wait.eq(self._half - 1), left.eq(left - 1), fell.eq(1)]
                m.next = "LOW"
            with m.State("LOW"), m.If(wait == 0):
                m.d.sync += [self.clock.eq(1), wait.eq(self._half - 1)]
                m.next = "HIGH"
                with m.If(left == 0):
                    m.d.sync += self.select_n.eq(1)
                    m.next = "TRACK"

        # The lines are steady at the edge that lowers the clock, so one register is enough.
        lines, strays = delayed(m, "lines", self.data), []
        for channel, code in enumerate(self.codes):
            # The first bit is not kept: the line is only just leaving its floating state.
            frame = Signal(FRAME_BITS - 1, name=f"frame{channel + 1}")
            with m.If(fell):
                m.d.sync += frame.eq(Cat(lines[channel], frame))
            m.d.comb += code.eq(frame[CONVERTER_BITS - self._bits : CONVERTER_BITS])
            strays.append(frame[1 - _ZEROS :])
        m.d.comb += self.faulty.eq(self.done & Cat(strays).any())
        return m
