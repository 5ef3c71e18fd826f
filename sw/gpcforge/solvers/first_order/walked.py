"""The first-order solver for many rows: one row's logic, which the rows in block RAM take in turn."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Ints
from gpcforge.fixed.predictor import MULTIPLIERS_PER_LANE
from gpcforge.fixed.product import Product
from gpcforge.fixed.schedule import Pair, Schedule
from gpcforge.solvers.first_order.engine import DECISION_DELAY, FirstOrderEngine

ROW_CYCLES = 5  # to fetch a row's state, update it and store it
SUM_DELAY = 5  # from addressing a row's last coefficients to their total
TERMS_PER_PART = 4
WIDEST_SPAN = TERMS_PER_PART**2  # two tiers of sums


def walk(lines: int, rows: int, span: int) -> Schedule:
    """A line at a time. Each cycle takes all three partial products of ``span`` terms."""
    chunks = max(-(-rows // span), ROW_CYCLES)
    line, chunk = np.divmod(np.arange(lines * chunks), chunks)
    return Schedule(False, np.c_[np.full(len(line), Pair.LOW_HIGH), line, chunk * span], 1, span)


@dataclass(frozen=True)
class WalkedEngine(FirstOrderEngine):
    """Its one stage has a ``walk`` for its schedule, and the same shift in every constraint row.

    A *sweep* goes through the *lines*: the constraint rows, then the moves.
    """

    @property
    def span(self) -> int:
        return self.last.schedule.span

    @property
    def lines(self) -> int:
        return len(self.last.coefficients)

    @property
    def chunks(self) -> int:
        """The cycles of a line, in an iteration."""
        return self.last.schedule.slots // self.lines

    @property
    def products(self) -> dict[str, Product]:
        return {"front": self.front}

    @property
    def multipliers(self) -> int:
        return self.front.schedule.multipliers + MULTIPLIERS_PER_LANE * self.span

    @property
    def decision_delay(self) -> int:
        return self.lines * ROW_CYCLES + SUM_DELAY + DECISION_DELAY

    @property
    def period(self) -> int:
        return self.lines * self.chunks + SUM_DELAY + 2

    def iteration_cycles(self, products: Ints | int) -> Ints | int:
        return self.period
