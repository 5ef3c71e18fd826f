"""The first-order solver for many rows: a few lanes of row logic, which the rows take in turn."""

from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from gpcforge.arrays import Bools, Ints
from gpcforge.fixed.limbs import MULTIPLIER_WIDTH, fits
from gpcforge.fixed.product import Product
from gpcforge.fixed.schedule import Pair, Schedule, block_sizes
from gpcforge.solvers.first_order.engine import FirstOrderEngine
from gpcforge.solvers.first_order.rows import RowState
from gpcforge.status import Status

TERMS_PER_PART = 4  # the products that one cycle sums
MOST_LANES = 8  # their products join a running sum in one cycle
WIDEST_SPAN = TERMS_PER_PART**2  # two tiers of sums
VALUE_DELAY = 4  # from a line's last operands to its value
_SWEEP_DELAY = VALUE_DELAY + 3  # and from its operand to the sums that the next sweep starts from


class Block(NamedTuple):
    """The rows and columns that each of the two thin products takes in a cycle."""

    lanes: int
    span: int

    @property
    def multipliers(self) -> int:
        return 2 * self.lanes * self.span

    def slots(self, lines: int, columns: int) -> int:
        """Of a sweep, for each pair of limbs. The second product trails the first by one group of lines."""
        return (-(-lines // self.lanes) + 1) * -(-columns // self.span)


def blocks(rows: int, lines: int, columns: int, multipliers: int) -> list[Block]:
    """The quickest within the ``multipliers`` first, then each that is quickest on half of the last one's."""
    spans = [span for span in block_sizes(columns) if span <= WIDEST_SPAN]
    every = (Block(*it) for it in product(range(1, min(rows, MOST_LANES) + 1), spans))
    chosen: list[Block] = []
    for block in sorted(every, key=lambda it: (it.slots(lines, columns), it.multipliers, it.lanes)):
        if block.multipliers <= (chosen[-1].multipliers // 2 if chosen else multipliers):
            chosen.append(block)
    return chosen


def in_lanes(contract: Product, expand: Product, block: Block) -> tuple[Product, Product]:
    """Both products on the same slots: for each group of lines and each chunk of columns, each pair."""
    wide = [stage for stage in (contract, expand) if stage.operand_width > MULTIPLIER_WIDTH]
    needed = (True, any(stage.limbs[1].any() for stage in wide), bool(wide))
    pairs = [pair for pair in Pair if needed[pair]]
    lines, columns = expand.coefficients.shape
    line, column, pair = np.array(
        list(product(range(0, lines, block.lanes), range(0, columns, block.span), pairs))
    ).T
    return (
        replace(contract, schedule=Schedule(False, np.c_[pair, column, line], block.span, block.lanes)),
        replace(expand, schedule=Schedule(False, np.c_[pair, line, column], block.lanes, block.span)),
    )


@dataclass(frozen=True)
class LanesEngine(FirstOrderEngine):
    """Its two stages are ``in_lanes``, and the second has the same shift in every constraint row.

    A *sweep* goes through the *lines*: the constraint rows, then the moves. It expands the last sweep's
    sums into the rows' values, updates the rows, and contracts their operands into the next sums. It is
    *narrow* if the last operands and their sums fit one limb. If an operand then does not, it is run again.
    """

    @property
    def block(self) -> Block:
        return Block(self.last.schedule.lanes, self.last.schedule.span)

    @property
    def groups(self) -> int:
        return -(-len(self.last.coefficients) // self.block.lanes)

    @property
    def chunks(self) -> int:
        return -(-self.last.coefficients.shape[1] // self.block.span)

    @property
    def pairs(self) -> list[Pair]:
        return [Pair(pair) for pair in np.unique(self.last.schedule.terms[:, 0])]

    @property
    def products(self) -> dict[str, Product]:
        return {"front": self.front}

    @property
    def multipliers(self) -> int:
        return self.front.schedule.multipliers + self.block.multipliers

    def sweep_cycles(self, *, wide: bool) -> int:
        slots = self.block.slots(*self.last.coefficients.shape)
        return slots * (len(self.pairs) if wide else 1) + _SWEEP_DELAY + self.rows.delay

    @property
    def period(self) -> int:
        return self.sweep_cycles(wide=False) + self.sweep_cycles(wide=True) * (len(self.pairs) > 1)

    @property
    def decision_delay(self) -> int:
        return self.period + 1

    def expected_period(self, wide_share: float) -> float:
        narrow, wide = self.sweep_cycles(wide=False), self.sweep_cycles(wide=True)
        return narrow + wide_share * (wide - narrow)

    def first_cycles(self, state: RowState, verdict: Ints) -> Ints | int:
        return self._sweeps(np.zeros(len(verdict), dtype=bool), state, verdict) + 1

    def iteration_cycles(self, products: Ints, state: RowState, verdict: Ints) -> Ints:
        return self._sweeps(products > sum(it.schedule.narrow_delay for it in self.stages), state, verdict)

    def _sweeps(self, wide: Bools, state: RowState, verdict: Ints) -> Ints:
        narrow_cycles, wide_cycles = self.sweep_cycles(wide=False), self.sweep_cycles(wide=True)
        again = ~fits(state.operand, MULTIPLIER_WIDTH).all(axis=0) & (verdict != int(Status.RANGE))
        return np.where(wide, wide_cycles, narrow_cycles + again * wide_cycles)
