"""A core's constants: wired in, or, in a loadable build, held where a stream of words can replace them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from amaranth.hdl import (
    Cat,
    Const,
    Elaboratable,
    Module,
    Mux,
    ResetSignal,
    Shape,
    ShapeLike,
    Signal,
    Value,
)
from amaranth.lib import data
from amaranth.lib.memory import Memory, WritePort

from gpcforge.design.counting import DEEPEST_LOGIC_TABLE
from gpcforge_hw.logic import constant, delayed

LOAD_WIDTH = 18  # two of an M9K's bytes


@dataclass(frozen=True)
class _Table:
    port: WritePort
    depth: int
    words: list[int]


class Constants(Elaboratable):
    """Add it to the module after the blocks that use it.

    Members
    -------
    write, word : take the next word of ``image``; a load is always the whole of it.
    last : the next word is the last.
    """

    def __init__(self, *, loadable: bool) -> None:
        self.loadable = loadable
        self.write = Signal()
        self.word = Signal(LOAD_WIDTH)
        self.last = Signal()
        self._registers: list[Signal] = []
        self._tables: list[_Table] = []

    @property
    def image(self) -> list[int]:
        """The words that give a loadable core these constants."""
        return [register.init for register in self._registers] + [
            w for table in self._tables for w in table.words
        ]

    def number(self, name: str, value: int, width: int) -> Value:
        """A signed number, which any load keeps within ``width`` bits."""
        if not self.loadable:
            return constant(value)
        assert len(constant(value)) <= width
        parts = [
            Signal(LOAD_WIDTH, name=f"{name}_{index}", init=word, reset_less=True)
            for index, word in enumerate(_words(int(value), width))
        ]
        self._registers += parts
        return Cat(parts)[:width].as_signed()

    def table(self, m: Module, name: str, shape: ShapeLike, entries: Sequence[Any], address: Value) -> Any:
        """The entry at last cycle's ``address``, or the first after a reset. Long tables become block RAM."""
        width = Shape.cast(shape).width
        bits = [
            Const.cast(shape.const(entry)).value if hasattr(shape, "const") else entry for entry in entries
        ]
        padded = -(-width // LOAD_WIDTH) * LOAD_WIDTH if self.loadable else width
        m.submodules[name] = memory = Memory(shape=padded, depth=len(bits), init=bits)
        if self.loadable:
            words = [word for entry in bits for word in _words(entry, width)]
            self._tables.append(_Table(memory.write_port(granularity=LOAD_WIDTH), len(bits), words))
        port = memory.read_port()
        entry = Signal(shape, name=f"{name}_entry")
        m.d.comb += [port.addr.eq(Mux(ResetSignal(), 0, address)), Value.cast(entry).eq(port.data)]
        return entry

    def sequence(
        self, m: Module, name: str, shape: data.Layout, entries: Sequence[Any], place: Value, onward: Value
    ) -> data.View:
        """The entry at ``place``, which each cycle either steps ``onward`` or returns to 0."""
        if self.loadable or len(entries) > DEEPEST_LOGIC_TABLE:
            return self.table(m, name, shape, entries, Mux(onward, place + 1, 0))
        # Looked up a cycle ahead, so that ``onward``, which comes late, has only to clear the registers.
        m.submodules[name] = memory = Memory(shape=shape, depth=len(entries), init=entries[1:])
        port = memory.read_port(domain="comb")
        entry = Signal(shape, name=f"{name}_entry", init=entries[0])
        m.d.comb += port.addr.eq(place)
        m.d.sync += entry.eq(Mux(onward, port.data, shape.const(entries[0])))
        return entry

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if not self.loadable:
            return m
        index = Signal(range(len(self.image)))
        m.d.comb += self.last.eq(index == len(self.image) - 1)
        with m.If(self.write):
            m.d.sync += index.eq(Mux(self.last, 0, index + 1))
        word = delayed(m, "word", self.word)

        def due(name: str, start: int, count: int) -> Value:
            return delayed(m, name, self.write & (index >= start) & (index < start + count), reset=True)

        start = len(self._registers)
        with m.If(due("shifting", 0, start)):
            m.d.sync += Cat(self._registers).eq(Cat(*self._registers[1:], word))
        for number, table in enumerate(self._tables):
            writing = due(f"writing{number}", start, len(table.words))
            column = Signal(len(table.port.en), name=f"column{number}", init=1)
            entry = Signal(range(table.depth), name=f"entry{number}")
            m.d.comb += [
                table.port.addr.eq(entry),
                table.port.data.eq(word.replicate(len(column))),
                table.port.en.eq(Mux(writing, column, 0)),
            ]
            with m.If(writing):
                m.d.sync += column.eq(column.rotate_left(1))
                with m.If(column[-1]):
                    m.d.sync += entry.eq(Mux(entry == table.depth - 1, 0, entry + 1))
            start += len(table.words)
        return m


def _words(bits: int, width: int) -> list[int]:
    return [(bits >> place) & ((1 << LOAD_WIDTH) - 1) for place in range(0, width, LOAD_WIDTH)]
