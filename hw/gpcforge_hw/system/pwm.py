"""Centre-aligned pulse-width modulation."""

from amaranth.hdl import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out


class Modulator(wiring.Component):
    """Gives one pulse in each period of ``carrier`` cycles, centred to within half a cycle.

    Members
    -------
    phase : the cycle within the period.
    width : the pulse's cycles, from 0 to ``carrier``. It is read only in the last cycle of a period, so a
        pulse never changes once it has begun. The first pulse has ``initial``.
    pin : a register, so it is a cycle behind ``phase``.
    """

    def __init__(self, *, carrier: int, initial: int) -> None:
        self._carrier, self._initial = carrier, initial
        super().__init__({"phase": In(range(carrier)), "width": In(range(carrier + 1)), "pin": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        carrier = self._carrier
        rise = Signal(range(carrier + 1), init=(carrier - self._initial) >> 1)
        fall = Signal(range(carrier + 1), init=(carrier + self._initial) >> 1)
        with m.If(self.phase == carrier - 1):
            m.d.sync += [rise.eq((carrier - self.width) >> 1), fall.eq((carrier + self.width) >> 1)]
        m.d.sync += self.pin.eq((self.phase >= rise) & (self.phase < fall))
        return m
