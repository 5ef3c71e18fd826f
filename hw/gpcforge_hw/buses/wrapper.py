"""The top module of a core on a bus."""

from amaranth.hdl import ClockDomain, Instance, Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gpcforge.core.design import Design
from gpcforge_hw.buses.avalon_mm import AvalonMM
from gpcforge_hw.buses.axi4_lite import Axi4Lite
from gpcforge_hw.buses.protocols import AVALON_MM, AXI4_LITE, Protocol
from gpcforge_hw.buses.register_map import register_map
from gpcforge_hw.buses.registers import Registers

_FRONTS: dict[Protocol, type[Axi4Lite | AvalonMM]] = {AXI4_LITE: Axi4Lite, AVALON_MM: AvalonMM}


class BusWrapper(wiring.Component):
    """Joins a bus to the registers, and those to an instance of the core's Verilog module, ``core``.

    Its members are the clock, the synchronous reset, the bus's signals and the interrupt, as ``protocol``
    names them.

    Parameters
    ----------
    words : how many parameters make a load; 0 for a fixed core.
    """

    def __init__(self, design: Design, core: str, protocol: Protocol, *, words: int) -> None:
        self._core, self._protocol = core, protocol
        self._front = _FRONTS[protocol](register_map(design).address_bits)
        self._registers = Registers(design, words=words)
        pins = {protocol.prefix + name: pin for name, pin in self._front.bus.signature.members.items()}
        super().__init__({protocol.clock: In(1), protocol.reset: In(1), **pins, protocol.interrupt: Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        protocol = self._protocol
        m.domains.sync = domain = ClockDomain()
        domain.clk = getattr(self, protocol.clock)
        m.submodules.bus = front = self._front
        m.submodules.registers = registers = self._registers
        wiring.connect(m, front.access, registers.access)
        m.d.comb += [
            domain.rst.eq(getattr(self, protocol.reset) == protocol.reset_level),
            getattr(self, protocol.interrupt).eq(registers.interrupt),
        ]
        for name, pin in front.bus.signature.members.items():
            inner, outer = getattr(front.bus, name), getattr(self, protocol.prefix + name)
            m.d.comb += inner.eq(outer) if pin.flow == In else outer.eq(inner)

        pins = {"i_clk": domain.clk, "i_rst": registers.core_reset}
        for path, member, value in registers.core.signature.flatten(registers.core):
            pins[f"{'i' if member.flow == Out else 'o'}_{'__'.join(map(str, path))}"] = value
        m.submodules.core = Instance(self._core, **pins)
        return m
