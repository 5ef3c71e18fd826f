"""The stream protocol, written once for every simulator."""

import random
from dataclasses import dataclass

from gpcforge.core.ports import Payload
from gpcforge.errors import DesignError
from gpcforge_sim.backends.pins import Drive, Seen, Simulator, Until


@dataclass(frozen=True)
class Stress:
    """Rough treatment that must not change any answer or cycle count.

    Members
    -------
    stalls : pause both streams at random, with junk on ``i__payload`` while it is not valid.
    reset_mid_solve : before each ``reset()``, start a solve for it to interrupt.
    """

    seed: int = 0
    stalls: bool = False
    reset_mid_solve: bool = False


class Bench:
    """A simulated core with the golden model's interface.

    Parameters
    ----------
    payload : the layout of ``i__payload``.
    patience : the cycles after which a silent core counts as hung.

    Members
    -------
    longest_wait : the most cycles that a sample has waited for ``i__ready``.
    """

    def __init__(
        self, simulator: Simulator, payload: Payload, *, patience: int, stress: Stress | None = None
    ) -> None:
        self._run = simulator
        self._width = payload.width
        self._unanswered = payload.pack({"prime": 1, "start": 1})
        self._patience = patience
        self._stress = stress or Stress()
        self._random = random.Random(self._stress.seed)
        self._last_cycles = 8  # a guess, until there has been a solve
        self.longest_wait = 0
        self._run(Drive(rst=1))

    def reset(self) -> None:
        if self._stress.reset_mid_solve:
            self._offer(self._junk() & ~self._unanswered)
            if edges := self._random.randrange(self._last_cycles):
                self._run(Drive(edges, Until.VALID, i_payload=self._junk()))
        self._run(Drive(rst=1))

    def exchange(self, payload: int) -> tuple[int, int] | None:
        """The answer's bits and its cycles; None for a ``prime`` or ``start`` sample."""
        self._offer(payload)
        if payload & self._unanswered:
            return None
        answer, self._last_cycles = self._take_stalling() if self._stress.stalls else self._take()
        return answer, self._last_cycles

    def _offer(self, payload: int) -> None:
        for _ in range(self._pause()):
            self._expect_silence(self._run(Drive(i_payload=self._junk(), o_ready=self._coin())))
        seen = self._run(Drive(self._patience, Until.READY, i_valid=1, i_payload=payload))
        if not seen.i_ready:
            raise DesignError(f"the core hung: it accepted no sample in {self._patience} cycles")
        self._expect_silence(seen)
        self.longest_wait = max(self.longest_wait, seen.edges - 1)

    def _take(self) -> tuple[int, int]:
        # A move that is valid just after the accepting edge is seen by the next: one edge, one cycle.
        seen = self._run(Drive(self._patience, Until.VALID, o_ready=1))
        if not seen.o_valid:
            raise self._no_move()
        return seen.o_payload, seen.edges

    def _take_stalling(self) -> tuple[int, int]:
        cycles = 0
        while True:
            taken = self._coin()
            first = self._run(Drive(i_payload=self._junk(), o_ready=taken))
            cycles += 1
            if first.o_valid:
                break
            if cycles == self._patience:
                raise self._no_move()
        for ready in [] if taken else [0] * self._pause() + [1]:
            seen = self._run(Drive(i_payload=self._junk(), o_ready=ready))
            if not seen.o_valid or seen.o_payload != first.o_payload:
                raise DesignError("the core changed or withdrew a move before it was taken")
        return first.o_payload, cycles

    def _no_move(self) -> DesignError:
        return DesignError(f"the core hung: it gave no move in {self._patience} cycles")

    def _expect_silence(self, seen: Seen) -> None:
        if seen.o_valid:
            raise DesignError("the core offered a move that no sample asked for")

    def _pause(self) -> int:
        # Often none, to test samples back to back; at times long enough for the core to fall idle.
        return self._random.choice((0, 0, 1, 2, 5, 40)) if self._stress.stalls else 0

    def _coin(self) -> int:
        return self._random.getrandbits(1)

    def _junk(self) -> int:
        return self._random.getrandbits(self._width)
