"""Format 4 and those before it may hold a pivoting solver, which is no longer made."""

from typing import Any

_RETIRED = ("active-set.lanes", "active-set.pivots", "first-order.walked-engine")


def upgrade(tree: dict[str, Any]) -> dict[str, Any]:
    """The same design in format 5. Of a retired engine, the front still gives the law between the limits."""
    engine = tree["datapath"]["engine"]
    if _is_retired(engine):
        kept = {key: engine[key] for key in ("front", "cycle_cap")}
        engine = {"record": "retired.engine", **kept, "name": tree["solver"], "cap": None, "bound": None}
    return tree | {"format": 5, "datapath": tree["datapath"] | {"engine": _without_online(engine)}}


def _is_retired(value: Any) -> bool:
    """So are stored regions that an online solver follows."""
    if not isinstance(value, dict):
        return False
    followed = value.get("record") == "explicit.regions" and value["online"] is not None
    return followed or value.get("record") in _RETIRED or any(map(_is_retired, value.values()))


def _without_online(value: Any) -> Any:
    if not isinstance(value, dict):
        return value
    gone = "online" if value.get("record") == "explicit.regions" else None
    return {key: _without_online(item) for key, item in value.items() if key != gone}
