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
from amaranth.utils import ceil_log2

from gpcforge.fixed.memories import BANK_WIDTH, DEEPEST_LOGIC_TABLE, bank_widths
from gpcforge_hw.logic import constant, delayed
from gpcforge_hw.memories import BlockRam, Port, looked_up

LOAD_WIDTH = BANK_WIDTH // 2


@dataclass(frozen=True)
class _Table:
    """A loadable table: the write ports of its memories, and its part of the image."""

    banks: list[Port]
    depth: int
    words: list[int]


class Constants(Elaboratable):
    """Gives the other blocks their numbers and tables, and stores a load into them.

    Add it to the module after the blocks that use it.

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

    def table(
        self,
        m: Module,
        name: str,
        shape: ShapeLike,
        entries: Sequence[Any],
        address: Value,
        *,
        deepest_logic: int = DEEPEST_LOGIC_TABLE,
        fixed: bool = False,
    ) -> Any:
        """The entry at last cycle's ``address``, or the first after a reset. Long tables become block RAM.

        No load changes one that is ``fixed``.
        """
        width, bits = Shape.cast(shape).width, _bits(shape, entries)
        address = Mux(ResetSignal(), 0, address)[: ceil_log2(max(len(bits), 2))]
        if self.loadable and not fixed:
            read = self._banks(m, name, width, bits, address)
        elif len(bits) > deepest_logic:
            m.submodules[name] = rom = BlockRam(width, len(bits), bits, writable=False)
            m.d.comb += rom.read.addr.eq(address)
            read = rom.read.data
        else:
            read = Signal(width, name=f"{name}_read", init=bits[0], reset_less=True)
            m.d.sync += read.eq(looked_up(m, name, width, bits, address) if len(bits) > 1 else bits[0])
        entry = Signal(shape, name=f"{name}_entry")
        m.d.comb += Value.cast(entry).eq(read)
        return entry

    def memory(self, m: Module, name: str, width: int, depth: int, words: Sequence[int]) -> tuple[Port, Port]:
        """The two ports of a RAM that starts with ``words``. No word may be read while it is written."""
        if not self.loadable:
            m.submodules[name] = ram = BlockRam(width, depth, words, collides=False)
            return ram.read, ram.write
        read, write = (Port(f"{name}_{side}", width, depth, enabled=False) for side in ("read", "write"))
        loads = []
        for number, size in enumerate(bank_widths(width)):
            low, load = number * BANK_WIDTH, Port(f"{name}_load{number}", size, len(words), enabled=False)
            init = [(word >> low) & ((1 << size) - 1) for word in words]
            m.submodules[f"{name}{number}"] = ram = BlockRam(size, depth, init, collides=False)
            m.d.comb += [
                ram.read.addr.eq(read.addr),
                read.data[low : low + size].eq(ram.read.data),
                ram.write.addr.eq(Mux(load.en, load.addr, write.addr)),
                ram.write.data.eq(Mux(load.en, load.data, write.data[low:])),
                ram.write.en.eq(load.en | write.en),
            ]
            loads.append(load)
        self._tables.append(_Table(loads, len(words), [word for it in words for word in _words(it, width)]))
        return read, write

    def sequence(
        self,
        m: Module,
        name: str,
        shape: data.Layout,
        entries: Sequence[Any],
        place: Value,
        onward: Value,
        deepest_logic: int,
    ) -> data.View:
        """The entry at ``place``, which each cycle either steps ``onward`` or returns to 0."""
        if self.loadable or len(entries) > deepest_logic:
            return self.table(m, name, shape, entries, Mux(onward, place + 1, 0), deepest_logic=deepest_logic)
        # Looked up a cycle ahead, so that ``onward``, which comes late, has only to clear the registers.
        first, *later = _bits(shape, entries)
        entry = Signal(shape, name=f"{name}_entry", init=entries[0])
        m.d.sync += entry.eq(Mux(onward, looked_up(m, name, shape.size, later, place), first))
        return entry

    def _banks(self, m: Module, name: str, width: int, bits: list[int], address: Value) -> Value:
        """A table that a load can write, as memories side by side, each with its own write enable."""
        banks = []
        for number, size in enumerate(bank_widths(width)):
            init = [(entry >> number * BANK_WIDTH) & ((1 << size) - 1) for entry in bits]
            m.submodules[f"{name}{number}"] = bank = BlockRam(size, len(bits), init)
            m.d.comb += bank.read.addr.eq(address)
            banks.append(bank)
        words = [word for entry in bits for word in _words(entry, width)]
        self._tables.append(_Table([bank.write for bank in banks], len(bits), words))
        return Cat(bank.read.data for bank in banks)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if not self.loadable:
            return m
        index = Signal(range(len(self.image)))
        m.d.comb += self.last.eq(index == len(self.image) - 1)
        with m.If(self.write):
            m.d.sync += index.eq(Mux(self.last, 0, index + 1))
        word = delayed(m, "word", self.word)
        earlier = Signal(LOAD_WIDTH, reset_less=True)  # a bank's lower word, kept until its upper one comes
        with m.If(delayed(m, "written", self.write)):
            m.d.sync += earlier.eq(word)

        def due(name: str, start: int, count: int) -> Value:
            return delayed(m, name, self.write & (index >= start) & (index < start + count), reset=True)

        start = len(self._registers)
        with m.If(due("shifting", 0, start)):
            m.d.sync += Cat(self._registers).eq(Cat(*self._registers[1:], word))
        for number, table in enumerate(self._tables):
            writing = due(f"writing{number}", start, len(table.words))
            column = Signal(len(table.words) // table.depth, name=f"column{number}", init=1)
            entry = Signal(range(max(table.depth, 2)), name=f"entry{number}")
            for place, bank in enumerate(table.banks):
                paired = len(bank.data) > LOAD_WIDTH
                m.d.comb += [
                    bank.addr.eq(entry),
                    bank.data.eq(Cat(earlier, word) if paired else word),
                    bank.en.eq(writing & column[2 * place + paired]),
                ]
            with m.If(writing):
                m.d.sync += column.eq(column.rotate_left(1))
                with m.If(column[-1]):
                    m.d.sync += entry.eq(Mux(entry == table.depth - 1, 0, entry + 1))
            start += len(table.words)
        return m


def _bits(shape: ShapeLike, entries: Sequence[Any]) -> list[int]:
    return [Const.cast(shape.const(entry)).value if hasattr(shape, "const") else entry for entry in entries]


def _words(bits: int, width: int) -> list[int]:
    return [(bits >> place) & ((1 << LOAD_WIDTH) - 1) for place in range(0, width, LOAD_WIDTH)]
