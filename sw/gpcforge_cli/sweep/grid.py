"""Every combination of the varied keys, each as a spec of its own."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any, get_args, get_origin

from pydantic import BaseModel

from gpcforge.errors import InputError
from gpcforge.reading import with_overrides
from gpcforge.spec import Spec
from gpcforge.spec.messages import closest

MAX_POINTS = 10_000

_TRUE_PLANT = "scenario.plant"


@dataclass(frozen=True)
class Point:
    """One point of a sweep.

    ``spec`` is None if these values were refused, and ``refusal`` then says why.
    """

    values: dict[str, Any]
    spec: Spec | None
    refusal: str = ""


def make_grid(spec: Spec, vary: Mapping[str, Sequence[Any]]) -> list[Point]:
    """The last key changes fastest. A grid with nothing to run is refused."""
    if not vary:
        raise InputError("a sweep needs a key to vary, such as controller.move_weight")
    for key, values in vary.items():
        _check_key(key)
        if not isinstance(values, list | tuple | range) or not values:
            raise InputError(f"cannot vary {key}: give a list of one or more values")
        if inner := next((other for other in vary if other.startswith(f"{key}.")), None):
            raise InputError(f"cannot vary both {key} and {inner}, which is part of it; choose one")
    if (size := prod(map(len, vary.values()))) > MAX_POINTS:
        raise InputError(f"the sweep has {size:,} points; keep it to {MAX_POINTS:,}")

    # Varying one key of the true plant means "the model, but for this".
    start = {}
    if spec.scenario.plant is None and any(key.startswith(f"{_TRUE_PLANT}.") for key in vary):
        start[_TRUE_PLANT] = spec.plant.model_dump(exclude_none=True)
    points = [_point(spec, start, dict(zip(vary, row, strict=True))) for row in product(*vary.values())]
    if all(point.spec is None for point in points):
        raise InputError(f"every point was refused; the first: {points[0].refusal}")
    return points


def _point(spec: Spec, start: dict[str, Any], values: dict[str, Any]) -> Point:
    try:
        return Point(values, with_overrides(spec, deepcopy(start | values)))
    except InputError as error:
        return Point(values, None, str(error))


def _check_key(key: str) -> None:
    known = _keys(Spec)
    if key in known:
        return
    homes = [name for name in known if name.endswith(f".{key}")]
    match = homes[0] if homes else closest(str(key), known)
    hint = f"did you mean '{match}'?" if match else "write it with its table, such as controller.move_weight"
    raise InputError(f"cannot vary {key}: a spec has no such key; {hint}")


def _keys(table: type[BaseModel]) -> list[str]:
    keys = []
    for name, field in table.model_fields.items():
        if field.exclude:
            continue
        keys.append(name)
        if get_origin(field.annotation) is tuple:  # a list of tables is replaced whole
            continue
        for kind in (field.annotation, *get_args(field.annotation)):
            if isinstance(kind, type) and issubclass(kind, BaseModel):
                keys += [f"{name}.{inner}" for inner in _keys(kind)]
    return keys
