"""One sample's QP in the form that the barrier method and PFQP share."""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Bools, Floats
from gpcforge.status import Status

_AT_PRICE = 0.999


@dataclass(frozen=True)
class NearestPoint:
    """One sample's QP, as the barrier method and PFQP take it.

    ``min |x|^2/2 + price'max(rows x - bounds, 0)``: the whitened QP, with one-sided rows of unit length.

    Members
    -------
    price : infinite for a hard row.
    radius : an ``x`` this near the optimum has every move within its tolerance.
    """

    rows: Floats
    bounds: Floats
    price: Floats
    radius: float

    @property
    def hard(self) -> Bools:
        return np.isinf(self.price)

    def gap(self, x: Floats, slack: Floats, multipliers: Floats) -> float:
        """The duality gap. If ``x`` keeps the hard rows, it is at least ``|x - optimum|^2 / 2``."""
        stationarity = x + self.rows.T @ multipliers
        unpaid = np.where(self.hard, multipliers, self.price - multipliers)
        return float(stationarity @ stationarity / 2 + np.where(slack < 0, unpaid, multipliers) @ abs(slack))

    def solved(self, slack: Floats, multipliers: Floats) -> Status:
        """The status of a converged answer. A row that only rests on its limit has not given way."""
        given_way = (slack < -self.radius) | (slack < 0) & (multipliers >= _AT_PRICE * self.price)
        return Status.SOFTENED if given_way.any() else Status.OPTIMAL


@dataclass(frozen=True)
class Found:
    """Where a software solver stopped."""

    x: Floats
    status: Status
    iterations: int
