"""Format 1, which version 0.1.0 wrote: that version's class and field names, as they stood in its code."""

from typing import Any

_TAGS = {
    "ParametricQP": "qp",
    "Recursion": "recursion",
    "Signals": "signals",
    "Datapath": "datapath",
    "Ports": "ports",
    "Payload": "payload",
    "Field": "field",
    "Intake": "intake",
    "Predictor": "predictor",
    "OutputStage": "output",
    "Polygons": "polygons",
    "Product": "product",
    "Schedule": "schedule",
    "Stream": "paged-product",
    "Engine": "first-order.engine",
    "DirectEngine": "active-set.engine",
    "Pivots": "active-set.pivots",
    "InverseRoot": "active-set.inverse-root",
    "SetTable": "active-set.table",
    "Explicit": "explicit.regions",
}
_KEYS = {"vital": "hard"}


def upgrade(tree: dict[str, Any]) -> dict[str, Any]:
    """The same design in format 2. The identity is copied, since a flashed board reports it."""
    design = tree["design"]
    return {
        "format": 2,
        "solver": _solver(design["datapath"]["members"]["engine"]["members"]),
        "identity": f"{design['identity']:016x}",
        "qp": _value(design["qp"]),
        "datapath": _value(design["datapath"]),
        "faults": design["faults"],
        "warnings": design["warnings"],
        "report": design["facts"]["json"],
    }


def _solver(engine: dict[str, Any]) -> str:
    if "rows" in engine:
        return engine["rows"]["members"]["method"]
    return "explicit" if engine["solver"]["class"] == "Explicit" else "active-set"


def _value(old: Any) -> Any:
    match old:
        case {"class": name, "members": members}:
            items = {_KEYS.get(key, key): _value(item) for key, item in members.items()}
            tag = f"{items.pop('method')}.rows" if name == "Rows" else _TAGS.get(name, name)
            return {"record": tag, **items}
        case {"sparse": [data, indices, indptr], "shape": shape}:
            return {"record": "sparse", "shape": shape, "data": data, "indices": indices, "indptr": indptr}
        case list():
            return [_value(item) for item in old]
    return old
