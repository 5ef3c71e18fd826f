"""Inputs from contacts and long wires."""

from amaranth.hdl import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Debouncer(wiring.Component):
    """Strobes ``rose`` or ``fell`` once ``level`` has changed and then rested for ``cycles``.

    The position at power-up is no change, so a switch that was left on starts nothing.
    """

    def __init__(self, *, cycles: int) -> None:
        self._cycles = cycles
        super().__init__({"level": In(1), "rose": Out(1), "fell": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        rested, last, settled, known = Signal(range(self._cycles + 1)), Signal(), Signal(), Signal()
        m.d.sync += [last.eq(self.level), self.rose.eq(0), self.fell.eq(0)]
        with m.If(self.level != last):
            m.d.sync += rested.eq(0)
        with m.Elif(rested != self._cycles):
            m.d.sync += rested.eq(rested + 1)
        with m.Else():
            m.d.sync += [settled.eq(last), known.eq(1)]
            m.d.sync += [self.rose.eq(known & last & ~settled), self.fell.eq(known & ~last & settled)]
        return m


class GlitchFilter(wiring.Component):
    """``high`` follows ``level`` up once that has been high for ``cycles`` more than it has been low.

    So a spike is ignored, but a line that chatters and is mostly high is not.
    """

    def __init__(self, *, cycles: int) -> None:
        self._cycles = cycles
        super().__init__({"level": In(1), "high": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        lead = Signal(range(self._cycles + 1))
        m.d.comb += self.high.eq(lead == self._cycles)
        with m.If(self.level & ~self.high):
            m.d.sync += lead.eq(lead + 1)
        with m.Elif(~self.level & (lead != 0)):
            m.d.sync += lead.eq(lead - 1)
        return m
