"""The core on a serial line."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from gpcforge.core.design import Design
from gpcforge.core.loop import Loop
from gpcforge_hw.cores.stored import StoredCore
from gpcforge_hw.link.server import Server
from gpcforge_hw.link.uart import UartReceiver, UartTransmitter
from gpcforge_hw.system.loop import loop_signature

_SHOWN_BITS = 20


class LinkedCore(wiring.Component):
    """A design's core, served over a UART.

    Members
    -------
    rx, tx : the line. ``rx`` must already be synchronised.
    status : that of the last move.
    worst_cycles : the most that a move has taken since a reset; it saturates.
    silent : no valid request has come for ``silence_cycles``. The core just holds ``u``.
    activity : a strobe for each valid request.
    loop : with a stand-alone loop, as the server's. Its moves show in ``status`` and ``worst_cycles`` too.
    """

    def __init__(
        self,
        design: Design,
        *,
        clocks_per_bit: int,
        silence_cycles: int,
        core: StoredCore | None = None,
        loop: Loop | None = None,
    ) -> None:
        if silence_cycles < 1:
            raise ValueError(f"silence_cycles must be positive, not {silence_cycles}")
        self._receiver = UartReceiver(clocks_per_bit=clocks_per_bit)
        self._transmitter = UartTransmitter(clocks_per_bit=clocks_per_bit)
        self._design, self._silence_cycles, self._core, self._loop = design, silence_cycles, core, loop
        super().__init__(
            {
                "rx": In(1, init=1),
                "tx": Out(1, init=1),
                "status": Out(3),
                "worst_cycles": Out(_SHOWN_BITS),
                "silent": Out(1),
                "activity": Out(1),
            }
            | ({"loop": Out(loop_signature(design, loop))} if loop else {})
        )

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.receiver = receiver = self._receiver
        m.submodules.transmitter = transmitter = self._transmitter
        m.submodules.server = server = Server(self._design, core=self._core, loop=self._loop)
        wiring.connect(m, receiver.o, server.i)
        wiring.connect(m, server.o, transmitter.i)
        m.d.comb += [
            receiver.rx.eq(self.rx),
            self.tx.eq(transmitter.tx),
            self.status.eq(server.status),
            self.activity.eq(server.heard),
        ]

        moved, cycles = server.moved, server.cycles
        if self._loop:
            wiring.connect(m, server.loop, wiring.flipped(self.loop))
            moved, cycles = moved | self.loop.moved, Mux(self.loop.moved, self.loop.cycles, cycles)
            with m.If(self.loop.enabled):
                m.d.comb += self.status.eq(self.loop.status)

        latest = Signal(_SHOWN_BITS)
        with m.If(server.clearing):
            m.d.sync += [latest.eq(0), self.worst_cycles.eq(0)]
        with m.Elif(moved):
            m.d.sync += latest.eq(Mux(cycles[_SHOWN_BITS:].any(), -1, cycles))
        with m.Elif(latest > self.worst_cycles):
            m.d.sync += self.worst_cycles.eq(latest)

        quiet = Signal(range(self._silence_cycles + 1))
        with m.If(server.heard):
            m.d.sync += [quiet.eq(0), self.silent.eq(0)]
        with m.Elif(quiet == self._silence_cycles - 1):
            m.d.sync += self.silent.eq(1)
        with m.Else():
            m.d.sync += quiet.eq(quiet + 1)
        return m
