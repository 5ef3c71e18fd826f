"""Between values and their written form: a JSON tree, and the arrays that it names."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from gpcforge.core.record import Record

Arrays = dict[str, np.ndarray]

TAG = "record"
SPARSE = "sparse"
_DTYPES = {"b": "|b1", "i": "<i8", "u": "<i8", "f": "<f8"}


def encode(values: Mapping[str, Any], records: Iterable[Record]) -> tuple[dict[str, Any], Arrays]:
    """An array is named by the keys that lead to it."""
    by_class, arrays = {record.holds: record for record in records}, {}

    def members(items: Mapping[str, Any], prefix: str) -> dict[str, Any]:
        return {key: written(item, prefix + key) for key, item in items.items()}

    def written(value: Any, path: str) -> Any:
        if record := by_class.get(type(value)):
            items = {key: getattr(value, name) for key, name in record.field_names.items()}
            return {TAG: record.tag, **members(items, f"{path}.")}
        match value:
            case np.ndarray():
                arrays[path] = np.asarray(value, dtype=_DTYPES[value.dtype.kind], order="C")
                return {"array": path}
            case csr_array():
                items = {key: getattr(value, key) for key in ("shape", "data", "indices", "indptr")}
                return {TAG: SPARSE, **members(items, f"{path}.")}
            case tuple():
                return [written(item, f"{path}.{index}") for index, item in enumerate(value)]
            case np.generic():
                return value.item()
            case None | int() | float() | str():
                return value
        raise TypeError(f"{path}: a {type(value).__name__} has no written form; add it to Solver.records")

    return members(values, ""), arrays


def decode(written: Any, arrays: Arrays, records: Iterable[Record]) -> Any:
    """Raises ``ValueError`` at anything that the records do not declare."""
    by_tag = {record.tag: record for record in records}

    def read(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(read, value))
        if not isinstance(value, dict):
            return value
        if TAG not in value:
            return arrays[value["array"]]
        tag, items = value[TAG], {key: read(item) for key, item in value.items() if key != TAG}
        if tag == SPARSE:
            matrix = csr_array((items["data"], items["indices"], items["indptr"]), shape=items["shape"])
            matrix.check_format()
            return matrix
        if tag not in by_tag:
            raise ValueError(f"there is no record '{tag}'")
        names = by_tag[tag].field_names
        if odd := sorted(items.keys() ^ names.keys()):
            raise ValueError(f"the record '{tag}' {'has no key' if odd[0] in items else 'lacks'} '{odd[0]}'")
        return by_tag[tag].holds(**{names[key]: item for key, item in items.items()})

    return read(written)


def checksum(tree: Mapping[str, Any], arrays: Arrays) -> str:
    """The SHA-256 of a written form, whatever the order of its keys."""
    total = hashlib.sha256(json.dumps(tree, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        total.update(json.dumps([name, array.dtype.str, array.shape]).encode() + array.tobytes())
    return total.hexdigest()
