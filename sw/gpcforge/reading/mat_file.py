"""Plain matrices from a MATLAB file of level 5, which ``save -v6`` and ``save -v7`` write.

SciPy's reader inflates and allocates whatever a file declares, so this one reads within fixed bounds.
"""

import math
import struct
import zlib
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.errors import InputError
from gpcforge.textfiles import open_bytes

MAX_BYTES = 16_000_000
MAX_VARIABLES = 10_000
MAX_ENTRIES = 20_000

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15
_OBJECT, _NUMERIC = 17, range(6, 16)
_COMPLEX = 0x800
_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}

EXPORT = "save plain matrices, from [A, B, C, D] = ssdata(sys) or [num, den] = tfdata(sys, 'v')"


def read_matrices(path: Path, wanted: Collection[str]) -> dict[str, Floats]:
    """The variables whose names, in lower case, are ``wanted``. The rest are skipped."""
    with open_bytes(path) as stream:
        content = stream.read(MAX_BYTES + 1)
    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"{path}: this is a v7.3 (HDF5) file; save it again with save(..., '-v7')")
    if len(content) > MAX_BYTES:
        raise InputError(f"{path}: the file is over {MAX_BYTES:,} bytes; save only the model's matrices")
    order = {b"IM": "<", b"MI": ">"}.get(content[_HEADER - 2 : _HEADER])
    if order is None:
        raise InputError(f"{path}: this is no MATLAB file of version 5 to 7; save it with save(..., '-v7')")
    matrices: dict[str, Floats] = {}
    try:
        for count, (kind, body) in enumerate(_elements(memoryview(content)[_HEADER:], order)):
            if count == MAX_VARIABLES:
                raise InputError(f"{path}: there are over {count:,} variables; save only the model's")
            name = _name(_inflated(kind, body, 512), order)
            if name.lower() in matrices:
                raise InputError(f"{path}: two variables are named {name}, letter case aside; keep one")
            if name.lower() in wanted:
                body = _inflated(kind, body, 8 * MAX_ENTRIES + 512)
                matrices[name.lower()] = _matrix(body, order, f"{path}: {name}")
    except (ValueError, KeyError, struct.error, zlib.error):
        raise InputError(f"{path}: the file is damaged or cut short; save it again") from None
    return matrices


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if kind >> 16:  # up to four bytes share their tag
            yield kind & 0xFFFF, data[at + 4 : at + 4 + (kind >> 16)]
            at += 8
        else:
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)


def _inflated(kind: int, body: memoryview, most: int) -> memoryview:
    """The first ``most`` bytes of a variable."""
    if kind == _COMPRESSED:
        return memoryview(zlib.decompressobj().decompress(body, most))[8:]
    if kind != _MATRIX:
        raise ValueError
    return body[:most]


def _name(body: memoryview, order: str) -> str:
    (_, flags), (_, second), (_, third) = islice(_elements(body, order), 3)
    # An object has no dimensions before its name.
    is_object = struct.unpack_from(f"{order}I", flags)[0] & 0xFF == _OBJECT
    return bytes(second if is_object else third).decode("latin-1")


def _matrix(body: memoryview, order: str, where: str) -> Floats:
    (_, flags), (_, dimensions) = islice(_elements(body, order), 2)
    (bits,) = struct.unpack_from(f"{order}I", flags)
    if bits & 0xFF not in _NUMERIC or bits & _COMPLEX:
        raise InputError(f"{where} is an object, cell, text, or a sparse or complex matrix; {EXPORT}")
    shape = np.frombuffer(dimensions, f"{order}u4").tolist()
    if len(shape) != 2 or not 0 < math.prod(shape) <= MAX_ENTRIES:
        size = " by ".join(map(str, shape[:4]))
        raise InputError(f"{where} is {size}; save a matrix of 1 to {MAX_ENTRIES:,} entries")
    ((kind, numbers),) = islice(_elements(body, order), 3, 4)
    return np.frombuffer(numbers, order + _TYPES[kind]).astype(float).reshape(shape, order="F")
