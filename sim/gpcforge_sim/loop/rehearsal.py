"""A copy of a loop, run on from one of its samples with the scenario held still and no noise.

It tells what a trace alone cannot: whether an oscillation would die out, and whether the loop makes it or
something in a user's plant drives it.
"""

import random
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from copy import copy, deepcopy

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.errors import GpcforgeError
from gpcforge.qp.problem import Signals
from gpcforge.spec import ScenarioSignals
from gpcforge_sim.loop.controllers import FloatController
from gpcforge_sim.loop.converters import Converters
from gpcforge_sim.loop.process import Process, ScriptedProcess


class Rehearsal:
    """The loop at sample ``k``, with its move ``u`` made and not yet applied.

    Members
    -------
    scripted : the plant is a user's, which may have loads and setpoints of its own.
    """

    def __init__(
        self,
        process: Process,
        exact: FloatController,
        converters: Converters,
        scenario: ScenarioSignals,
        signals: Signals,
        k: int,
        u: Floats,
    ) -> None:
        self._exact, self._converters, self._scenario = copy(exact), converters, scenario
        self._signals, self._k, self._u = signals, k, u
        self._process, self.scripted = self._copied(process), isinstance(process, ScriptedProcess)

    def run(self, steps: int, kicks: Sequence[Floats] = (), *, held: Floats | None = None) -> Floats | None:
        """The outputs and inputs of each step. ``kicks`` are added to the first measurements.

        With ``held`` inputs the loop is open, and the setpoints take the inputs' place in the result.
        None if the plant cannot be copied, or does not last.
        """
        if (process := self._copied(self._process)) is None:
            return None
        exact, k, u, signals, rows = copy(self._exact), self._k, self._u, self._signals, []
        w = self._scenario.reference[min(k + signals.preview, len(self._scenario.reference) - 1)]
        try:
            with _same_random_numbers(), np.errstate(all="raise", under="ignore"):
                for step in range(steps):
                    process.advance(k, self._converters.applied(u if held is None else held))
                    y, extras = process.measure(k)
                    y = y + self._scenario.output_disturbance[k]
                    if held is not None:
                        rows.append(np.concatenate([y, process.setpoint(w)]))
                        continue
                    seen = self._converters.read(y + (kicks[step] if step < len(kicks) else 0), extras)[0]
                    u = exact.step(np.where(signals.sensed, seen, signals.y0), process.setpoint(w)).u
                    rows.append(np.concatenate([y, u]))
        except (GpcforgeError, FloatingPointError):
            return None
        return np.array(rows)

    def _copied(self, process: Process | None) -> Process | None:
        try:
            return deepcopy(process, {id(self._scenario): self._scenario})
        except Exception:  # a user's plant may hold a file, a port or anything else
            return None


@contextmanager
def _same_random_numbers() -> Iterator[None]:
    """A user's plant may draw from the global generators."""
    python, numpy = random.getstate(), np.random.get_state()
    try:
        yield
    finally:
        random.setstate(python)
        np.random.set_state(numpy)
