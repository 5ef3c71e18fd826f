"""Tables of constants, read synchronously so that long ones become block RAM."""

from collections.abc import Sequence
from typing import Any

from amaranth.hdl import Module, Mux, ResetSignal, ShapeLike, Value
from amaranth.lib.memory import Memory


def read_table(m: Module, name: str, shape: ShapeLike, entries: Sequence[Any], address: Value) -> Any:
    """The entry at last cycle's ``address``; the first entry after a reset."""
    m.submodules[name] = memory = Memory(shape=shape, depth=len(entries), init=entries)
    port = memory.read_port()
    m.d.comb += port.addr.eq(Mux(ResetSignal(), 0, address))
    return port.data
