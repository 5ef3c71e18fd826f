"""From a recurrence in floating point to the engine's integers and schedules."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gpcforge.arrays import Floats, Ints
from gpcforge.fixed.front import quantise_front
from gpcforge.fixed.limbs import (
    OPEN,
    WIDEST_OPERAND,
    best_shifts,
    inwards,
    round_coefficients,
    width_for,
)
from gpcforge.fixed.product import Product
from gpcforge.fixed.resources import MANY_MULTIPLIERS
from gpcforge.fixed.schedule import fastest
from gpcforge.solvers.first_order.engine import FirstOrderEngine
from gpcforge.solvers.first_order.lanes import Block, LanesEngine, in_lanes
from gpcforge.solvers.first_order.recurrence import Recurrence, momentum_bits
from gpcforge.solvers.first_order.rows import Rows

_LONGEST_SHIFT = 22  # keeps every sum inside 63 bits
_FEW_ROWS = 16
_SMALL_FRONT = 16  # multipliers


@dataclass(frozen=True)
class Precision:
    """The stopping thresholds and word lengths of a first-order engine.

    Members
    -------
    threshold : the last stopping threshold, which is ``2**guard`` steps of a row.
    tightenings : the iterations at which the threshold halves on its way there.
    width, coefficient_length : bits of an iteration's operands and coefficients.
    """

    threshold: float
    tightenings: Ints
    guard: int
    width: int
    coefficient_length: int

    @property
    def step(self) -> float:
        return self.threshold / 2**self.guard


@dataclass(frozen=True)
class MultiplierBudget:
    """The multipliers, the share of iterations likely to need both limbs, and whether to factor.

    With a ``block``, the rows take turns in lanes, which are always factored.
    """

    multipliers: int
    wide_share: float
    factored: bool = False
    block: Block | None = None


def quantise_engine(
    recurrence: Recurrence,
    precision: Precision,
    budget: MultiplierBudget,
    *,
    theta_steps: Floats,
    move_steps: Floats,
    states: int,
    soft: np.ndarray,
) -> tuple[FirstOrderEngine, csr_array]:
    """The engine, still without caps, and the matrix from the state to its offsets."""
    problem = recurrence.problem
    row_steps = np.full(len(problem.rows), precision.step)
    steps = np.r_[row_steps, move_steps][:, None]
    # The front runs once a sample. With many rows its cycles count for little, and its adders for much.
    share = budget.multipliers if len(problem.rows) <= _FEW_ROWS else min(budget.multipliers, _SMALL_FRONT)
    free = np.vstack([problem.free_rows, problem.free_moves]) * theta_steps / steps
    front, offsets = quantise_front(free, states, share)
    rows = _rows(recurrence, precision, row_steps, soft)
    stages: tuple[Product, ...] = ()
    if len(rows):
        factor, move_factor = recurrence.factors
        expand = -np.vstack([recurrence.relaxation * factor, move_factor]) * precision.step / steps
        bases = front.bounds + np.r_[np.full(len(rows), 2.0 ** (rows.width + 1)), np.zeros(len(move_steps))]
        stages = _iteration(factor.T, expand, bases, precision, budget)
    wanted = sum(product.schedule.multipliers for product in (front, *stages))
    if (
        wanted > budget.multipliers > MANY_MULTIPLIERS
    ):  # so many would not route, with the multiplexers to share
        front, offsets = quantise_front(free, states, _SMALL_FRONT)
    return (LanesEngine if budget.block else FirstOrderEngine)(front, stages, rows), offsets


def _rows(recurrence: Recurrence, precision: Precision, steps: Floats, soft: np.ndarray) -> Rows:
    problem = recurrence.problem
    bounds = inwards(np.c_[problem.low - steps / 2, problem.high + steps / 2], steps)
    # A row that no move reaches has no use for a multiplier: a tiny cap just shows that it is broken.
    cap = np.where(problem.steerable, np.ceil(problem.cap / steps), 2 ** max(precision.guard - 2, 0))
    bits = momentum_bits(recurrence.momentum[-1]) if recurrence.momentum.any() else 0
    momentum = np.rint(recurrence.momentum * 2**bits).astype(np.int64)
    return recurrence.integer_rows(
        low=bounds[:, 0],
        high=bounds[:, 1],
        cap=np.where(cap < 2 ** (precision.width - 3), cap, OPEN).astype(np.int64),
        hard=~problem.steerable & ~soft,
        width=precision.width,
        guard=precision.guard,
        tightenings=precision.tightenings,
        # Rounded down, so that the early thresholds apply only where they were measured.
        ordinary=np.clip(np.log2(recurrence.ordinary / steps + 1), 0, precision.width).astype(np.int64),
        relaxation_shift=round(-np.log2(2 - recurrence.relaxation)),
        momentum=momentum,
        momentum_bits=bits,
    )


def _iteration(
    contract: Floats, expand: Floats, bases: Floats, precision: Precision, budget: MultiplierBudget
) -> tuple[Product, ...]:
    """``expand @ contract`` as one product, or as two if the budget says so and their words allow."""

    def product(matrix: Floats, width: int, base_bounds: Floats, shared: int = 0) -> Product:
        """The first ``shared`` rows have one shifter."""
        shifts = best_shifts(np.abs(matrix).max(axis=1), _LONGEST_SHIFT)
        if shared:
            shifts[:shared] = shifts[:shared].min()
        coefficients = round_coefficients(matrix, shifts, precision.coefficient_length)
        schedule = fastest(coefficients, width, budget.multipliers, wide_share=budget.wide_share)
        return Product(coefficients, shifts, width, base_bounds, False, schedule)

    if budget.factored:
        thin = product(contract, precision.width, np.zeros(len(contract)))
        if budget.block:  # sums that could outgrow an operand give up their lowest bits
            while (width := width_for(thin.bounds.max())) > WIDEST_OPERAND:
                contract, expand = contract / 2, expand * 2
                thin = product(contract, precision.width, np.zeros(len(contract)))
            return in_lanes(thin, product(expand, width, bases, contract.shape[1]), budget.block)
        if (width := width_for(thin.bounds.max())) <= WIDEST_OPERAND:
            return thin, product(expand, width, bases)
    return (product(expand @ contract, precision.width, bases),)
