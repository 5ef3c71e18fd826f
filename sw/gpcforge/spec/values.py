"""The kinds of value that a spec holds. Each check says what to write instead."""

import math
import reprlib
from collections.abc import Callable
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from gpcforge.arrays import Floats

# Products of a few values this large still fit a double.
LARGEST = 1e60
MAX_CHANNELS = 16
MAX_FED_BACK = 32  # states, where they are the outputs
MAX_ORDER = 100
MAX_STEPS = 10_000_000
MAX_HORIZON = 2000
MAX_MODEL_HORIZON = 16_000

Check = Callable[[Any], Any]
Vector = tuple[float, ...]
Matrix = tuple[Vector, ...]


def _real(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise ValueError(f"{reprlib.repr(value)} is not a number; write a number, without quotes")
    if value != value:
        raise ValueError("NaN is not allowed; write a number")
    value = value.item() if isinstance(value, np.generic) else value
    if LARGEST < abs(value) < math.inf:
        raise ValueError(f"the value is too large; keep it under {LARGEST:g}")
    return float(value)


def _finite(value: Any) -> float:
    number = _real(value)
    if math.isinf(number):
        raise ValueError(f"{number} is not allowed here; write a finite number")
    return number


def _not_negative(value: Any) -> float:
    number = _finite(value)
    if number < 0:
        raise ValueError(f"{number:g} is negative; write zero or more")
    return number


def _positive(value: Any) -> float:
    number = _finite(value)
    if number < 1 / LARGEST:
        raise ValueError(f"{number:g} is too small; write a positive number")
    return number


def whole(low: int, high: int) -> Check:
    """A check for a whole number from ``low`` to ``high``."""

    def check(value: Any) -> int:
        number = _finite(value)
        if not number.is_integer() or not low <= value <= high:
            raise ValueError(f"{number:.10g} is not allowed; write a whole number from {low} to {high}")
        return int(value)

    return check


def depth(value: Any) -> int:
    """How many lists enclose the first entry."""
    levels = 0
    while isinstance(value, list | tuple):
        levels += 1
        value = value[0] if value else None
    return levels


def _nested(entry: Check, depths: tuple[int, ...], form: str) -> Check:
    """A check for evenly nested lists, which become tuples. ``form`` describes them to the user."""

    def convert(value: Any, levels: int) -> Any:
        if isinstance(value, list | tuple) != (levels > 0):
            raise ValueError(f"the lists are nested unevenly; write {form}")
        if levels == 0:
            return entry(value)
        if not value:
            raise ValueError(f"a list is empty; write {form}")
        return tuple(convert(item, levels - 1) for item in value)

    def check(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            value = value.tolist()
        if depth(value) not in depths:
            raise ValueError(f"{reprlib.repr(value)} has the wrong shape; write {form}")
        return convert(value, depth(value))

    return check


def _each(entry: Check) -> Check:
    return _nested(entry, (0, 1), "one number, or a list with one for each channel")


def _rectangular(check_lists: Check) -> Check:
    def check(value: Any) -> Any:
        lists = check_lists(value)
        if depth(lists) > 1 and len({len(row) for row in lists}) > 1:
            raise ValueError("the rows differ in length; give every row the same number of entries")
        return lists

    return check


def _pairs(entry: Check, *, may_meet: bool, single: bool = False) -> Check:
    form = "[low, high]" if single else "[low, high], or a list with one such pair for each channel"
    check_lists = _nested(entry, (1,) if single else (1, 2), form)

    def check(value: Any) -> Any:
        lists = check_lists(value)
        for pair in lists if depth(lists) == 2 else [lists]:
            if len(pair) != 2:
                raise ValueError(f"{reprlib.repr(list(pair))} is not a pair; write {form}")
            low, high = pair
            if low > high:
                raise ValueError(f"the bounds [{low:g}, {high:g}] are crossed; write the lower one first")
            if low == high and not (may_meet and math.isfinite(low)):
                raise ValueError(f"[{low:g}, {high:g}] leaves no room; move the bounds apart")
        return lists

    return check


def _spans(value: Any) -> Any:
    """Either end may be the higher, as behind an amplifier that inverts."""
    form = "the values at the two ends, such as [0, 10], or a list with one such pair for each channel"
    lists = _nested(_finite, (1, 2), form)(value)
    for pair in lists if depth(lists) == 2 else [lists]:
        if len(pair) != 2 or abs(pair[0] - pair[1]) < 1 / LARGEST:
            raise ValueError(f"{reprlib.repr(list(pair))} is not two different numbers; write {form}")
    return lists


def _pair_of(things: str, most: int) -> Check:
    form = f"two different {things}, counted from 1, such as [1, 2]"

    def check(value: Any) -> Any:
        pair = _nested(whole(1, most), (1,), form)(value)
        if len(pair) != 2 or pair[0] == pair[1]:
            raise ValueError(f"{reprlib.repr(list(pair))} is not allowed; write {form}")
        return pair

    return check


def _thresholds(value: Any) -> Any:
    form = "two numbers above 0, such as [0.001, 0.001]"
    if len(pair := _nested(_positive, (1,), form)(value)) != 2:
        raise ValueError(f"{reprlib.repr(list(pair))} is not a pair; write {form}")
    return pair


def _titles(value: Any) -> tuple[str, ...]:
    titles = [value] if isinstance(value, str) else value
    if not isinstance(titles, list | tuple) or not titles or not all(isinstance(it, str) for it in titles):
        raise ValueError(f'{reprlib.repr(value)} is not allowed; write the columns\' titles, such as ["T1"]')
    if len(titles) > MAX_CHANNELS:
        raise ValueError(f"there are {len(titles)} columns; name at most {MAX_CHANNELS}")
    return tuple(titles)


def _limit_kinds(value: Any) -> tuple[str, ...]:
    kinds = [value] if isinstance(value, str) else value
    if not isinstance(kinds, list | tuple) or not all(kind in ("u", "du", "y") for kind in kinds):
        raise ValueError(f'{reprlib.repr(value)} is not allowed; list any of "u", "du" and "y"')
    return tuple(dict.fromkeys(kinds))


def _sample_numbers(value: Any) -> tuple[int, ...]:
    check = _nested(whole(0, MAX_STEPS), (1,), "a list of samples, counted from 0, such as [40, 41]")
    return () if isinstance(value, list | tuple) and not value else check(value)


def _terminal_weight(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower() == "lqr":
        return "lqr"
    return _rectangular(_nested(_finite, (2,), f'"lqr", or a matrix as {_MATRIX}'))(value)


_OUTPUTS = "a list of outputs, counted from 1, such as [2]"
_BLOCKS = "a list of how many samples each planned input is held, such as [1, 1, 2, 4]"
_POLYNOMIALS = "one list of coefficients, or a table of such lists as [output][input]"
_RESPONSES = "a table of lists of samples, as [output][input]"
_FILTERS = "one list of coefficients, or one such list for each output"
_DELAYS = "one number, or a table of numbers as [output][input]"
_MATRIX = "a list of rows, such as [[1, 0], [0, 1]]"

Positive = Annotated[float, BeforeValidator(_positive)]
Numbers = Annotated[float | Vector, BeforeValidator(_each(_finite))]
NotNegatives = Annotated[float | Vector, BeforeValidator(_each(_not_negative))]
Positives = Annotated[float | Vector, BeforeValidator(_each(_positive))]
Horizons = Annotated[int | tuple[int, ...], BeforeValidator(_each(whole(1, MAX_HORIZON)))]
Blocks = Annotated[tuple[int, ...], BeforeValidator(_nested(whole(1, MAX_HORIZON), (1,), _BLOCKS))]
TerminalWeight = Annotated[Literal["lqr"] | Matrix, BeforeValidator(_terminal_weight)]
Outputs = Annotated[tuple[int, ...], BeforeValidator(_nested(whole(1, MAX_FED_BACK), (1,), _OUTPUTS))]
LimitKinds = Annotated[tuple[Literal["u", "du", "y"], ...], BeforeValidator(_limit_kinds)]
SampleNumbers = Annotated[tuple[int, ...], BeforeValidator(_sample_numbers)]
ModelHorizons = Annotated[int | tuple[int, ...], BeforeValidator(_each(whole(1, MAX_MODEL_HORIZON)))]
Responses = Annotated[tuple[Matrix, ...], BeforeValidator(_rectangular(_nested(_finite, (3,), _RESPONSES)))]
Titles = Annotated[tuple[str, ...], BeforeValidator(_titles)]
InputPair = Annotated[tuple[int, int], BeforeValidator(_pair_of("inputs", MAX_CHANNELS))]
StatePair = Annotated[tuple[int, int], BeforeValidator(_pair_of("states", MAX_ORDER))]
LimitPairs = Annotated[Vector | Matrix, BeforeValidator(_pairs(_real, may_meet=True))]
Bounds = Annotated[tuple[float, float], BeforeValidator(_pairs(_real, may_meet=True, single=True))]
Thresholds = Annotated[tuple[float, float], BeforeValidator(_thresholds)]
RangePairs = Annotated[Vector | Matrix, BeforeValidator(_pairs(_finite, may_meet=False))]
Spans = Annotated[Vector | Matrix, BeforeValidator(_spans)]
Polynomials = Annotated[
    Vector | tuple[Matrix, ...], BeforeValidator(_rectangular(_nested(_finite, (1, 3), _POLYNOMIALS)))
]
Filters = Annotated[Vector | Matrix, BeforeValidator(_nested(_finite, (1, 2), _FILTERS))]
Delays = Annotated[float | Matrix, BeforeValidator(_rectangular(_nested(_not_negative, (0, 2), _DELAYS)))]
Rows = Annotated[Matrix, BeforeValidator(_rectangular(_nested(_finite, (2,), _MATRIX)))]
Feedthrough = Annotated[float | Matrix, BeforeValidator(_rectangular(_nested(_finite, (0, 2), _MATRIX)))]


def per_channel(value: float | Vector | None, channels: int) -> Floats:
    """One value for each channel; zero where the key is absent."""
    return np.full(channels, 0.0 if value is None else value, dtype=float)


def per_channel_pairs(value: Vector | Matrix | None, channels: int) -> Floats:
    """One ``[low, high]`` row for each channel; open where the key is absent."""
    return np.full((channels, 2), (-np.inf, np.inf) if value is None else value, dtype=float)


def polynomial_at(value: Any, *index: int) -> Floats:
    """One channel's coefficients, from a table of polynomials or the one list that serves all."""
    if depth(value) > 1:
        for position in index:
            value = value[position]
    return np.array(value, dtype=float)
