"""The pulses of a step, as ``gpcforge.solvers.active_set.pivots.timing.PivotTiming`` counts them."""

from amaranth.hdl import Module, Signal, Value

from gpcforge.solvers.active_set.pivots.timing import PivotTiming
from gpcforge_hw.logic import delayed
from gpcforge_hw.matrix.bank import MultiplierBank

ROOT_DELAY = 3


class Strobes:
    """Times the parts of one pivoting step.

    A list holds a pulse for each pass over the lanes. The unit drives the first five.

    Members
    -------
    start, launch : a solve begins; a step begins to read the history.
    term, last : a word of the history is ready; it is the column's last.
    keep : the step stands.
    clearing : the cycle before the first term, in which the step's row is chosen.
    feeding, adding : a term enters the multipliers, and then the totals.
    rooting : the pivot is ready.
    scaling, loading : the column is multiplied by the root; the totals take the values.
    stepping, writing, updating : the scaled column is multiplied by the step's length, stored, and added.
    judging, gathering, deciding : rows compare; their flags are gathered; the unit decides.
    """

    def __init__(self, m: Module, timing: PivotTiming, start: Value) -> None:
        self.start = start
        self.launch, self.term, self.last, self.keep = (
            Signal(name=name) for name in ("launch", "term", "last", "keep")
        )

        def train(name: str, first: Value, length: int) -> list[Value]:
            pulses = [first]
            for cycle in range(1, length):
                pulses.append(delayed(m, f"{name}{cycle}", pulses[-1], reset=True))
            return pulses

        passes, lag, delay = timing.passes, timing.to_update, MultiplierBank.delay
        self.clearing = delayed(m, "clearing", self.launch, reset=True)
        terms = train("term", self.term, passes + delay)
        self.feeding, self.adding = terms[:passes], terms[delay:]
        self.rooting = delayed(m, "rooting", self.last, timing.to_pivot, reset=True)
        scaled = train(
            "scaled", delayed(m, "rooted", self.rooting, ROOT_DELAY, reset=True), lag + passes + delay
        )
        self.scaling, self.loading, self.scaled, self.stepping, self.writing, self.updating = (
            scaled[first : first + passes] for first in (0, 1, delay, lag, lag + 1, lag + delay)
        )
        self.judging = delayed(m, "judging", start | scaled[-1], reset=True)
        self.gathering = delayed(m, "gathering", self.judging, reset=True)
        self.deciding = delayed(m, "deciding", self.gathering, reset=True)
