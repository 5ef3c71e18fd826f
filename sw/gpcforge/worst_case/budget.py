"""The time and the processors that a search for a proof may take, and how it gives up."""

import os
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import TypeVar

Item = TypeVar("Item")


class GaveUp(Exception):
    """There is no proof. The message says why, as a clause. ``progress`` is how far a search had come."""

    def __init__(self, reason: str, progress: dict[str, float] | None = None) -> None:
        super().__init__(reason)
        self.progress = progress


@dataclass(frozen=True)
class Workers:
    """``count`` jobs can run at once: on an ``executor``, or else on threads of this process."""

    count: int
    executor: Executor | None = None


def processors() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Budget:
    """The time that a search for a proof has left, and its workers: by default one for each processor."""

    def __init__(self, seconds: float, workers: Workers | None = None) -> None:
        self.seconds, self._end = seconds, time.monotonic() + seconds
        self.workers = workers or Workers(processors())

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
