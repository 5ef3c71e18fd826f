"""The time that a search for a proof may take, and how it gives up."""

import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


class GaveUp(Exception):
    """There is no proof. The message says why, as a clause."""


class Budget:
    """The time that a search for a proof has left."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self._end = seconds, time.monotonic() + seconds

    @property
    def left(self) -> float:
        return self._end - time.monotonic()

    def check(self) -> None:
        if self.left <= 0:
            raise GaveUp(f"the budget of {self.seconds:g} s ran out")

    def each(self, items: Iterable[Item]) -> Iterator[Item]:
        for item in items:
            self.check()
            yield item
