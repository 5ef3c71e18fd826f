"""A first-in, first-out queue in block RAM."""

from amaranth.hdl import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from gpcforge_hw.memories import BlockRam


class Ring(wiring.Component):
    """Holds ``depth`` words, and gives one in every other cycle at most.

    Amaranth's own queue is not used, since it has no flush and is not made of a ``BlockRam``.

    Members
    -------
    flush : forget every word. One that arrives in the same cycle is lost too.
    level : how many it holds.
    """

    def __init__(self, *, width: int, depth: int) -> None:
        self._width, self._depth = width, depth
        words = stream.Signature(width)
        super().__init__({"i": In(words), "o": Out(words), "flush": In(1), "level": Out(range(depth + 1))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.words = words = BlockRam(self._width, self._depth)
        first, end = Signal(exact_log2(self._depth)), Signal(exact_log2(self._depth))
        put, taken = self.i.valid & self.i.ready, self.o.valid & self.o.ready
        m.d.comb += [
            self.i.ready.eq(~self.level[-1]),
            words.write.addr.eq(end),
            words.write.data.eq(self.i.payload),
            words.write.en.eq(put),
            words.read.addr.eq(first),
            self.o.payload.eq(words.read.data),
        ]
        m.d.sync += [first.eq(first + taken), end.eq(end + put), self.level.eq(self.level + put - taken)]
        m.d.sync += self.o.valid.eq((self.level != 0) & ~taken)
        with m.If(self.flush):
            m.d.sync += [first.eq(0), end.eq(0), self.level.eq(0), self.o.valid.eq(0)]
        return m
