"""A controller core that is already Verilog, for simulating a build folder."""

from collections.abc import Sequence

from amaranth.hdl import ClockDomain, ClockSignal, Const, Instance, Module, Mux, Signal, Value
from amaranth.lib import memory, stream, wiring

from gpcforge.core.design import Design
from gpcforge_hw.cores.controller import core_members

_SETTLING = 32  # idle cycles that the module still gets, so that waiting is simulated too


class StoredCore(wiring.Component):
    """Stands in for ``Core``, with an instance of the Verilog module ``module``.

    A reset reaches the module a cycle late, since Amaranth can insert one only into its own registers.

    Parameters
    ----------
    image : the design's parameters; none for a fixed build.
    gated : the module's clock stops while it waits for a sample. To the module, the sample just comes
        sooner, and a simulator is spared nine in ten of its cycles.
    retuned : the module starts with other parameters, so it is given ``image`` at power-on.
    """

    def __init__(
        self, design: Design, module: str, *, image: Sequence[int], retuned: bool, gated: bool = False
    ) -> None:
        self.image, self._module, self._retuned, self._gated = image, module, retuned, gated
        super().__init__(core_members(design))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        inner = self.signature.create(path=("stored",))
        was_reset, powered = Signal(init=1), Signal(reset_less=True)
        m.d.sync += [was_reset.eq(0), powered.eq(1)]
        loaded = self._preload(m, inner.p, inner.i.ready) if self._retuned else Const(1)
        reset = was_reset & powered & loaded
        pins = {"i_clk": self._gated_clock(m, inner, reset) if self._gated else ClockSignal(), "i_rst": reset}
        for path, member, value in self.signature.flatten(inner):
            pins[f"{'i' if member.flow == wiring.In else 'o'}_{'__'.join(map(str, path))}"] = value
        m.submodules.stored = Instance(self._module, **pins)

        with m.If(loaded & ~was_reset):
            for name in self.signature.members:
                wiring.connect(m, wiring.flipped(getattr(self, name)), getattr(inner, name))
        return m

    def _gated_clock(self, m: Module, inner: wiring.PureInterface, reset: Value) -> Value:
        busy = reset | ~inner.i.ready | inner.i.valid | inner.o.valid
        if "p" in self.signature.members:
            busy |= inner.p.valid
        waited, running = Signal(range(_SETTLING + 1), reset_less=True), Signal(init=1)
        m.d.sync += waited.eq(Mux(busy, 0, waited + (waited != _SETTLING)))
        # The gate changes only while the clock is low.
        m.domains.falling = falling = ClockDomain(clk_edge="neg", reset_less=True, local=True)
        m.d.comb += falling.clk.eq(ClockSignal())
        m.d.falling += running.eq(busy | (waited != _SETTLING))
        return ClockSignal() & running

    def _preload(self, m: Module, p: stream.Interface, idle: Value) -> Value:
        """Whether the module has taken up the image. No reset interrupts that, or repeats it."""
        m.submodules.image = rom = memory.Memory(shape=len(p.payload), depth=len(self.image), init=self.image)
        word = rom.read_port(domain="comb")
        sent, loaded = Signal(range(len(self.image) + 1), reset_less=True), Signal(reset_less=True)
        m.d.comb += word.addr.eq(sent)
        with m.If(sent != len(self.image)):
            m.d.comb += [p.valid.eq(1), p.payload.eq(word.data)]
            m.d.sync += sent.eq(sent + p.ready)
        with m.Elif(idle):
            m.d.sync += loaded.eq(1)
        return loaded
