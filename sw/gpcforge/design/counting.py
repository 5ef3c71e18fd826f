"""Sizes of logic, and of the memories and tables that every block may have."""

from dataclasses import dataclass
from math import ceil

DEEPEST_LOGIC_TABLE = 32  # a deeper constant table is cheaper in block RAM
_M9K_SHAPES = ((8192, 1), (4096, 2), (2048, 4), (1024, 9), (512, 18), (256, 36))


@dataclass(frozen=True)
class Resources:
    luts: int = 0
    registers: int = 0
    m9k_blocks: int = 0
    multipliers: int = 0

    def __add__(self, other: "Resources") -> "Resources":
        return Resources(
            self.luts + other.luts,
            self.registers + other.registers,
            self.m9k_blocks + other.m9k_blocks,
            self.multipliers + other.multipliers,
        )


def table_size(depth: int, width: int, loadable: bool) -> Resources:
    if loadable or depth > DEEPEST_LOGIC_TABLE:
        return Resources(m9k_blocks=memory_blocks(depth, width))
    # A shallow table's bits are a few functions of its address, which synthesis shares.
    distinct = min(width, 2 ** max(depth - 2, 0))
    return Resources(luts=distinct * (2 * ceil(depth / 16) - 1), registers=distinct)


def memory_blocks(depth: int, width: int) -> int:
    return min(ceil(depth / words) * ceil(width / bits) for words, bits in _M9K_SHAPES)
