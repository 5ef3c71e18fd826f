"""The coarse search for what the optimal scaling leaves open.

It starts from a default, and moves only for a clear gain. So neither another seed nor another CPU's rounding
changes its choice, unless two choices are about as good.
"""

from collections.abc import Callable, Iterable
from typing import TypeVar

# A step must bring the cost under this share. The ratio of two costs moves by about 3% with the seed.
_CLEAR_GAIN = 0.85

_Choice = TypeVar("_Choice")


def descend(
    start: _Choice, neighbours: Callable[[_Choice], Iterable[_Choice]], cost: Callable[[_Choice], float]
) -> _Choice:
    """Move to the cheapest neighbour, as long as that is a clear gain."""
    while cost(best := min(neighbours(start), key=cost)) < _CLEAR_GAIN * cost(start):
        start = best
    return start
