"""Block RAM in a form that Quartus is known to infer, and small tables as logic.

Quartus is reported to leave a memory in registers if it has write enables for parts of a word, a depth that
is no power of two, a read with no clock, or very few words. So every memory is made here.
"""

from collections.abc import Sequence

from amaranth.hdl import Const, Elaboratable, Module, Mux, Shape, Signal, Value
from amaranth.lib.memory import Memory
from amaranth.utils import ceil_log2, exact_log2

from gpcforge.fixed.memories import DEEPEST_LOGIC_TABLE, piece_depths


class Port:
    """One side of a ``BlockRam``. A read is enabled unless told otherwise, and a write is not."""

    def __init__(self, name: str, shape: Shape | int, words: int, *, enabled: bool) -> None:
        self.addr = Signal(ceil_log2(max(words, 2)), name=f"{name}_addr")
        self.data = Signal(shape, name=f"{name}_data")
        self.en = Signal(init=enabled, name=f"{name}_en")


class BlockRam(Elaboratable):
    """At least ``words`` words, in the pieces that ``piece_depths`` gives.

    Members
    -------
    read : its data comes a cycle after its address. A word that is being written reads as it was, which
        costs logic on some devices, and is spared if no read ever ``collides`` with a write.
    write : left out of the logic unless ``writable``.
    """

    def __init__(
        self,
        shape: Shape | int,
        words: int,
        init: Sequence[int] = (),
        *,
        writable: bool = True,
        collides: bool = True,
    ) -> None:
        self._shape, self._init, self._writable = shape, init, writable
        self._depths = piece_depths(words, Shape.cast(shape).width)
        # Each attribute is in Yosys's spelling, then in Quartus's. So shallow a table would become logic.
        shallow = words <= DEEPEST_LOGIC_TABLE and not writable
        self._attrs = {"rom_style": "block", "romstyle": "M9K"} if shallow else {}
        if not collides:
            self._attrs |= {"no_rw_check": "1", "ramstyle": "no_rw_check"}
        self.read = Port("read", shape, words, enabled=True)
        self.write = Port("write", shape, words, enabled=False)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        start, words = 0, []
        for number, depth in enumerate(self._depths):
            init = self._init[start : start + depth]
            memory = Memory(shape=self._shape, depth=depth, init=init, attrs=self._attrs)
            m.submodules[f"piece{number}"] = memory
            read = memory.read_port()
            m.d.comb += [read.addr.eq(self.read.addr), read.en.eq(self.read.en)]
            if self._writable:
                write = memory.write_port()
                m.d.comb += [
                    write.addr.eq(self.write.addr),
                    write.data.eq(self.write.data),
                    write.en.eq(self.write.en & self._within(number, self.write.addr)),
                ]
            words.append(read.data)
            start += depth

        word = words.pop()
        for number in reversed(range(len(words))):
            chosen = Signal(name=f"from_piece{number}", reset_less=True)
            with m.If(self.read.en):
                m.d.sync += chosen.eq(self._within(number, self.read.addr))
            word = Mux(chosen, words[number], word)
        m.d.comb += self.read.data.eq(word)
        return m

    def _within(self, piece: int, address: Value) -> Value:
        """The depths are falling powers of two, so one bit of an address tells whether it is past each."""
        within: Value = Const(1)
        for number, depth in enumerate(self._depths[:-1][: piece + 1]):
            past = address[exact_log2(depth)]
            within &= past if number < piece else ~past
        return within


def looked_up(m: Module, name: str, width: int, words: Sequence[int], address: Value) -> Signal:
    """The word at ``address`` in this cycle, from logic; zero past the last."""
    word = Signal(width, name=name)
    if len(words) > DEEPEST_LOGIC_TABLE:  # synthesis would make one long case statement a slow block RAM
        bits = ceil_log2(len(words)) - 1
        lower, upper = (
            looked_up(m, f"{name}_{half}", width, part, address[:bits])
            for half, part in enumerate((words[: 1 << bits], words[1 << bits :]))
        )
        m.d.comb += word.eq(Mux(address[bits:] == 0, lower, Mux(address[bits:] == 1, upper, 0)))
        return word
    with m.Switch(address):
        for place, bits in enumerate(words):
            with m.Case(place):
                m.d.comb += word.eq(bits)
    return word
