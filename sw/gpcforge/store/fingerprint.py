"""Cache keys for values. They depend on the names in the code, so no file keeps one."""

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gpcforge.cache import digest


def fingerprint(value: Any) -> str:
    """A digest of any part of a design, of any kind."""
    return digest(*_parts(value))


def _parts(value: Any) -> Iterator[str | bytes]:
    if isinstance(value, np.ndarray):
        yield str(value.shape)
        yield value.astype(np.int64 if value.dtype.kind in "biu" else np.float64).tobytes()
    elif isinstance(value, csr_array):
        yield from _parts((value.shape, value.data, value.indices, value.indptr))
    elif is_dataclass(value):
        yield type(value).__name__
        yield from _parts(tuple(getattr(value, field.name) for field in fields(value)))
    elif isinstance(value, tuple):
        yield f"{len(value)} items"
        for item in value:
            yield from _parts(item)
    else:
        yield repr(value.item() if isinstance(value, np.generic) else value)
