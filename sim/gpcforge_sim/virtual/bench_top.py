"""A board top as the virtual board wires it."""

from amaranth.hdl import ClockDomain, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from gpcforge_boards.top import BoardTop

_LEFT_OPEN = ("reset_key", "switch", "trip", "digits")


class BenchTop(wiring.Component):
    """Has only the ports that the harness uses, and no reset.

    Verilator evaluates all that depends on an input at both edges of the clock, which with a reset is
    most of the design.
    """

    def __init__(self, top: BoardTop) -> None:
        self._top = top
        self._used = {name: it for name, it in top.signature.members.items() if name not in _LEFT_OPEN}
        super().__init__(self._used | {"clk": In(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.domains.sync = domain = ClockDomain(reset_less=True)
        m.submodules.top = self._top
        m.d.comb += domain.clk.eq(self.clk)
        for name, member in self._used.items():
            outer, inner = getattr(self, name), getattr(self._top, name)
            m.d.comb += inner.eq(outer) if member.flow == In else outer.eq(inner)
        return m
