"""The timing of a first-order solver that is no longer made: its rows took one row's logic in turn."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Ints
from gpcforge.fixed.predictor import MULTIPLIERS_PER_LANE
from gpcforge.fixed.product import Product
from gpcforge.solvers.first_order.engine import DECISION_DELAY, FirstOrderEngine
from gpcforge.solvers.first_order.rows import RowState

_ROW_CYCLES = 5  # to fetch a row's state, update it and store it
_SUM_DELAY = 5  # from addressing a row's last coefficients to their total


@dataclass(frozen=True)
class RetiredWalk(FirstOrderEngine):
    """Its one stage goes through the constraint rows and then the moves, in the same cycles every time."""

    @property
    def products(self) -> dict[str, Product]:
        return {"front": self.front}

    @property
    def multipliers(self) -> int:
        return self.front.schedule.multipliers + MULTIPLIERS_PER_LANE * self.last.schedule.span

    @property
    def decision_delay(self) -> int:
        return len(self.last.coefficients) * _ROW_CYCLES + _SUM_DELAY + DECISION_DELAY

    @property
    def period(self) -> int:
        return self.last.schedule.slots + _SUM_DELAY + 2

    def first_cycles(self, state: RowState, verdict: Ints) -> int:
        return self.decision_delay

    def iteration_cycles(self, products: Ints, state: RowState, verdict: Ints) -> Ints:
        return np.full_like(products, self.period)
