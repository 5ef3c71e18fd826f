"""What the kinds of spec other than a controller are built from."""

from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, StrictStr

from gpcforge.spec.model import FORMAT, Table, _one_line
from gpcforge.spec.values import _finite, _nested, _not_negative, whole


def _range_pair(value: object) -> tuple[float, float]:
    pair = _nested(_finite, (1,), "[low, high]")(value)
    if len(pair) != 2 or pair[0] > pair[1]:
        raise ValueError("these are not the ends of a range; write [low, high]")
    return pair


Number = Annotated[float, BeforeValidator(_finite)]
NotNegative = Annotated[float, BeforeValidator(_not_negative)]
RangePair = Annotated[tuple[float, float], BeforeValidator(_range_pair)]


class TopTable(Table):
    """The keys that every kind has. ``source`` names the file in messages, and is no key of it."""

    format: Annotated[int, BeforeValidator(whole(FORMAT, FORMAT))]
    name: Annotated[StrictStr, Field(min_length=1, max_length=200), AfterValidator(_one_line)]
    source: str = Field(default="<spec>", exclude=True)
