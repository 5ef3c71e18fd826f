"""The output stage's second half: no move is applied until it has been checked against the polygons.

A solver ends a little outside a side as often as inside. Such a move is drawn towards absolute zero, by a
pull that doubles with each try, and clipped to the rate and amplitude limits again. When the pull has run
out, two tries remain: as near to zero as those limits allow, and no move at all. If even that fails the
inputs are out of the polygon's reach, and approach it at their rate limits.

A linear limit need not hold zero, and no one point lies inwards of each of its sides whichever input a rate
limit holds back. So with those, a move is pushed along the inward normals of the sides that it has broken,
and the last tries aim at a centre inside them all.
"""

from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.output import Window
from gpcforge.fixed.product import Product
from gpcforge.status import Status

PUSH_BITS = 4  # below an input's lowest, which keep a push's direction
TRY_OVERHEAD = 4  # cycles around the product: aim, clip, compare, decide


@dataclass(frozen=True)
class Polygons:
    """Checks a move against the norm, sum and linear limits, and draws it inside them.

    Members
    -------
    sides : from the inputs, then the last inputs if a side weighs moves, to each side's distance.
    bounds : a row ``[low, high]`` for each side, drawn in by what the product's rounding can hide.
    centre : absolute zero, or a point inside the linear limits, in each input's steps.
    pulls : the first pull is ``2**-pulls`` of the way to the centre.
    pushes : ``[side, input]``: in place of the pull, the first push out of each side's upper end, with
        ``PUSH_BITS`` fraction bits. It doubles ``pulls`` times.
    harmless : this many doublings keep a move within the tolerance; more make it ``capped``.
    """

    sides: Product
    bounds: Ints
    centre: Ints
    pulls: int
    harmless: int
    pushes: Ints | None = None

    @property
    def weighs_moves(self) -> bool:
        return self.sides.coefficients.shape[1] > len(self.centre)

    @property
    def touches(self) -> Bools:
        """``[side, input]``."""
        return (self.sides.coefficients != 0).reshape(len(self.bounds), -1, len(self.centre)).any(axis=1)

    @property
    def tries(self) -> int:
        """The move as it came, each pull, the centre, no move, and the centre again, unchecked."""
        return self.pulls + 5

    @property
    def delay(self) -> int:
        """The most cycles that this stage adds."""
        return self.tries * (self.sides.schedule.delay + TRY_OVERHEAD)

    def model(self, window: Window, last: Ints, moves: Ints) -> tuple[Ints, Ints, Ints]:
        """For columns of last inputs and clipped moves: the applied moves, their status, and the cycles."""
        touches, centre = self.touches, self.centre[:, None]
        bounded = np.logical_or.reduce(touches, axis=0)[:, None]
        wanted, pull = last + moves, np.zeros_like(moves)
        applied, pending = moves.copy(), np.ones(last.shape[1], dtype=bool)
        status, cycles = np.zeros((2, len(pending)), dtype=np.int64)
        ever_below, ever_above = np.zeros((2, len(self.bounds), len(pending)), dtype=bool)
        for attempt in range(self.tries):
            if attempt <= self.pulls + 1:
                target = wanted - (pull >> (self.pulls if self.pushes is None else PUSH_BITS))
            else:
                target = np.where(bounded, last if attempt == self.tries - 2 else centre, wanted)
            candidate = window.apply(target - last)[0]
            distances, delay = self.sides.model(np.vstack([last + candidate, last][: 1 + self.weighs_moves]))
            below, above = distances < self.bounds[:, :1], distances > self.bounds[:, 1:]
            broken, ever_below, ever_above = below | above, ever_below | below, ever_above | above
            cycles += pending * (delay + TRY_OVERHEAD)
            applied[:, pending] = candidate[:, pending]
            if attempt > self.harmless:
                status[pending] = Status.INFEASIBLE if attempt == self.tries - 1 else Status.CAPPED
            pending &= broken.any(axis=0)
            if not pending.any():
                break
            if self.pushes is None:
                pull = np.where(touches.T @ broken, np.where(pull == 0, wanted - centre, 2 * pull), pull)
            else:
                pull = self.pushes.T @ (1 * ever_above - ever_below) << attempt
        return applied, status, cycles
