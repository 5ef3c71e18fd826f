"""The outcome of a sample, as every solver and the core report it."""

from enum import IntEnum


class Status(IntEnum):
    """Of those that apply, the highest wins."""

    OPTIMAL = 0
    SOFTENED = 1
    CAPPED = 2
    INFEASIBLE = 3
    RANGE = 4
