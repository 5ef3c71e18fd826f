"""The coarse search for what the optimal scaling leaves open.

It starts from a default, and moves only for a clear gain. So neither another seed nor another CPU's rounding
changes its choice, unless two choices are about as good.
"""

from collections.abc import Callable, Sequence
from typing import TypeVar

# A step must bring the cost under this share. The ratio of two costs moves by about 3% with the seed, and a
# change that lengthens every iteration must gain more than one that only alters constants.
OTHER_CONSTANTS, LONGER_ITERATIONS = 0.96, 0.9

_Rung = TypeVar("_Rung")


def descend(ladder: Sequence[_Rung], at: int, cost: Callable[[_Rung], float], share: float) -> _Rung:
    """Walk up the ladder or down it, as long as each step brings the cost under ``share`` of the last."""
    for direction in (1, -1):
        start = at
        while 0 <= at + direction < len(ladder) and cost(ladder[at + direction]) < share * cost(ladder[at]):
            at += direction
        if at != start:
            break
    return ladder[at]
