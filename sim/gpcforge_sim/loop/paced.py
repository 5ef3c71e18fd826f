"""A controller that is stepped no faster than its sample time."""

import time
from collections.abc import Callable

from gpcforge.arrays import Floats
from gpcforge.core.device import Move
from gpcforge_sim.loop.controllers import Controller


class PacedController:
    """Sends a sample each ``period``. A move that is not back when the next is due counts in ``missed``."""

    def __init__(
        self,
        controller: Controller,
        period: float,
        *,
        clock: Callable[[], float] = time.perf_counter,
        sleep: Callable[[float], None] = time.sleep,
    ) -> None:
        self.missed = 0
        self._controller, self._period = controller, period
        self._clock, self._sleep = clock, sleep
        self._due: float | None = None

    def start(self, y: Floats, u: Floats) -> Floats:
        return self._controller.start(y, u)

    def prime(self, w: Floats) -> None:
        self._controller.prime(w)

    def step(self, y: Floats, w: Floats) -> Move:
        now = self._clock()
        due = now if self._due is None else self._due
        if due > now:
            self._sleep(due - now)
        move = self._controller.step(y, w)
        deadline, finished = due + self._period, self._clock()
        self.missed += finished > deadline
        # After a miss the schedule starts afresh: catching up would send a burst of samples.
        self._due = max(deadline, finished)
        return move
