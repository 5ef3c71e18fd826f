"""The CRC-32 of ``zlib.crc32``, a byte at a time.

``amaranth.lib.crc`` gives the same logic bit by bit. These few operations on whole words cost the
virtual board far less time.
"""

import zlib

from amaranth.hdl import Mux, Value

CRC_START = 0xFFFF_FFFF  # a register starts so, and the CRC is its complement


def crc_after(register: Value, byte: Value) -> Value:
    index, result = register[:8] ^ byte, register[8:]
    for bit in range(8):
        result ^= Mux(index[bit], zlib.crc32(bytes([1 << bit])) ^ zlib.crc32(b"\0"), 0)
    return result
