"""How a table or a RAM is cut into memories that Quartus infers, and the blocks that they take.

``gpcforge_hw.memories`` builds exactly these.
"""

from dataclasses import replace
from functools import cache
from math import ceil

import numpy as np

from gpcforge.arrays import Ints
from gpcforge.fixed.resources import Resources

DEEPEST_LOGIC_TABLE = 32  # a deeper constant table is cheaper in block RAM
BANK_WIDTH = 36  # an M9K's widest word; a loadable table is cut into memories of this width
_LEAST_DEPTH = 32  # Quartus leaves small memories in registers, and this depth takes no more blocks
_MOST_PIECES = 3  # each one more lengthens the multiplexer after the read
_M9K_SHAPES = ((8192, 1), (4096, 2), (2048, 4), (1024, 9), (512, 18), (256, 36))
_DP16KD_SHAPES = tuple((2 * words, bits) for words, bits in _M9K_SHAPES)  # the ECP5's block is twice as deep


def m9k_blocks(depth: int, width: int) -> int:
    """Quartus slices a memory as deep as a block goes, though a shallower shape may waste fewer bits."""
    words, bits = next((shape for shape in reversed(_M9K_SHAPES) if shape[0] >= depth), _M9K_SHAPES[0])
    return ceil(depth / words) * ceil(width / bits)


def _dp16kd_blocks(depth: int, width: int) -> int:
    """Yosys takes the best shape."""
    return min(ceil(depth / words) * ceil(width / bits) for words, bits in _DP16KD_SHAPES)


def piece_depths(words: int, width: int) -> list[int]:
    """Falling powers of two that together hold ``words``: in the fewest blocks, then the fewest pieces."""
    choices = []
    for grain in range(max(words, _LEAST_DEPTH).bit_length() + 1):
        total = ceil(max(words, _LEAST_DEPTH) / (1 << grain)) << grain
        depths = [1 << bit for bit in reversed(range(total.bit_length())) if total >> bit & 1]
        if len(depths) <= _MOST_PIECES and depths[-1] >= _LEAST_DEPTH:
            choices.append(depths)
    return min(choices, key=lambda depths: (sum(m9k_blocks(d, width) for d in depths), len(depths), depths))


def bank_widths(width: int) -> list[int]:
    return [min(BANK_WIDTH, width - low) for low in range(0, width, BANK_WIDTH)]


@cache
def memory_size(words: int, width: int) -> Resources:
    return sum((_piece_size(depth, width) for depth in piece_depths(words, width)), Resources())


def rom_size(fields: list[tuple[Ints, int]]) -> Resources:
    """Of a table, from its ``[entry, column]`` fields and their widths.

    Yosys drops the bits that are the same all through a piece. Quartus is not counted on to.
    """
    bits = np.hstack([(values >> bit & 1).astype(bool) for values, width in fields for bit in range(width)])
    depths = piece_depths(*bits.shape)
    pieces = np.split(np.pad(bits, ((0, sum(depths) - len(bits)), (0, 0))), np.cumsum(depths)[:-1])
    varying = (int(np.sum(piece.any(axis=0) & ~piece.all(axis=0))) for piece in pieces)
    whole = memory_size(*bits.shape)
    return replace(whole, dp16kd_blocks=sum(map(_dp16kd_blocks, depths, varying)))


def _piece_size(depth: int, width: int) -> Resources:
    return Resources(m9k_blocks=m9k_blocks(depth, width), dp16kd_blocks=_dp16kd_blocks(depth, width))


def table_size(depth: int, width: int, loadable: bool, deepest_logic: int = DEEPEST_LOGIC_TABLE) -> Resources:
    if loadable:
        return sum((memory_size(depth, bank) for bank in bank_widths(width)), Resources())
    if depth > deepest_logic:
        return memory_size(depth, width)
    # A shallow table's bits are a few functions of its address, which synthesis shares.
    distinct = min(width, 2 ** max(depth - 2, 0))
    return Resources(luts=distinct * (2 * ceil(depth / 16) - 1), registers=distinct)
