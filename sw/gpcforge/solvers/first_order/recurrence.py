"""A first-order solver as the hardware runs it, in floating point.

On a ``LeastDistance`` problem, scaled so that the step or rho is 1, GPAD, FAMA and ADMM all are

    multiplier = what of ``value`` lies outside the bounds, at most the row's cap
    operand    = the method's own combination of multipliers and values
    value      = base - relaxation factor factor' operand

which is one constant matrix-vector product an iteration. ``free`` is the rows' unconstrained value.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.whiten import LeastDistance
from gpcforge.solvers.first_order.rows import Rows
from gpcforge.solvers.first_order.scaling import Scaling

Excess = Callable[[Floats], Floats]  # from values to multipliers


@dataclass(frozen=True)
class Recurrence(ABC):
    """A method with its parameters chosen.

    Members
    -------
    ordinary : each row's largest multiplier in random loops. Past it, only the last threshold applies.
    relaxation : ADMM's over-relaxation, ``2 - 2**-k``; 1 for the others.
    momentum : GPAD's or FAMA's momentum at each iteration; the last entry holds from there on, or if it
        is 1, until a restart.
    integer_rows : the same method in integers.
    margin : the most that a threshold may be, as a share of a steady low among the residuals that mislead.
    """

    problem: LeastDistance
    ordinary: Floats | float = np.inf
    relaxation: float = 1.0
    momentum: Floats = field(default_factory=lambda: np.zeros(1))

    integer_rows: ClassVar[type[Rows]]
    margin: ClassVar[float] = np.inf

    @classmethod
    @abstractmethod
    def unscaled(cls, qp: ParametricQP, *, whitened: bool) -> Self:
        """With the rows as they are, and one step for all: from the ``whitened`` problem, or from the QP."""

    @classmethod
    @abstractmethod
    def tuned(cls, scaling: Scaling, cost: Callable[["Recurrence"], float]) -> "Recurrence":
        """With optimally scaled rows, and a ``cost`` that no neighbouring choice clearly betters."""

    @abstractmethod
    def first_operand(self, multiplier: Floats) -> Floats: ...

    @abstractmethod
    def advance(self, state: Floats, product: Floats, excess: Excess, place: Ints) -> Floats:
        """Update ``[free, value, multiplier, operand]`` and ``place``, and give each row's residual.

        ``product`` is ``factor factor' operand``, and ``place`` each column's in the momentum table.
        """

    @property
    @abstractmethod
    def perturbation(self) -> tuple[Floats, Floats]:
        """``E`` and ``D`` of ``error_bound``."""

    @classmethod
    def untuned(cls, scaling: Scaling) -> "Recurrence":
        """Where the search starts."""
        return cls.tuned(scaling, lambda _: 1.0)

    def for_a_load(self) -> Self:
        """With the default of every choice that shapes the hardware."""
        return self

    @cached_property
    def factors(self) -> tuple[Floats, Floats]:
        """``factor`` and ``move_factor``: the moves change by ``-move_factor factor' operand``."""
        return self.problem.rows, self.problem.moves


def momentum_bits(ceiling: float) -> int:
    """Fraction bits for a momentum table: it takes more of them to come close to 1."""
    if ceiling == 1:
        return 1
    return 3 if ceiling <= 0.875 else int(np.clip(np.ceil(-np.log2(1 - ceiling)), 4, 8))


class Iteration:
    """Runs a recurrence on many inputs at once, a column for each."""

    def __init__(self, recurrence: Recurrence, free: Floats) -> None:
        self._recurrence = recurrence
        self._state = np.stack([free, free, np.zeros_like(free), np.zeros_like(free)])
        self._place = np.full(free.shape[1], min(1, len(recurrence.momentum) - 1))

    def keep(self, which: Bools) -> None:
        self._state = np.ascontiguousarray(self._state[:, :, which])
        self._place = self._place[which]

    def __iter__(self) -> Iterator[tuple[Floats, Bools, Floats]]:
        """For each iteration: the residual, whether the multipliers are ordinary, and the moves' change."""
        recurrence, problem = self._recurrence, self._recurrence.problem
        factor, move_factor = recurrence.factors
        low, high = problem.low[:, None], problem.high[:, None]
        cap = np.where(problem.steerable, problem.cap, 0)[:, None]
        ordinary = np.reshape(recurrence.ordinary, (-1, 1))
        capped = np.isfinite(cap).any()

        def excess(value: Floats) -> Floats:
            outside = value - np.minimum(np.maximum(value, low), high)
            return np.minimum(np.maximum(outside, -cap), cap) if capped else outside

        self._state[2] = excess(self._state[1])
        self._state[3] = recurrence.first_operand(self._state[2])
        while True:
            correction = factor.T @ self._state[3]
            residual = recurrence.advance(self._state, factor @ correction, excess, self._place)
            yield (
                np.abs(residual).max(axis=0),
                (np.abs(self._state[2]) <= ordinary).all(axis=0),
                -move_factor @ correction,
            )
