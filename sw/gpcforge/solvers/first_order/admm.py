"""ADMM, the alternating direction method of multipliers, over-relaxed and with a rho for each row.

    multiplier = what of ``value`` lies outside the bounds, at most the row's cap
    operand    = 2 multiplier - (value - free)
    value     += relaxation (operand - multiplier - factor factor' operand)

where ``factor factor' = rows inv(I + rows' rows) rows'``. It stops when the values have stopped changing.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Self

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.first_order.recurrence import Excess, Recurrence
from gpcforge.solvers.first_order.rows import Rows, RowState, magnitude
from gpcforge.solvers.first_order.scaling import Scaling, admm_steps, dual_spectrum
from gpcforge.solvers.first_order.search import descend
from gpcforge.solvers.first_order.solver import FirstOrder

_GAINS = range(-6, 22)
_RELAXATIONS = (1.5, 1.75, 1.875)
_WORTH_EQUAL_RHOS = 0.96  # of the cost, which understates what they gain on the slowest samples


@dataclass(frozen=True)
class ADMMRows(Rows):
    """ADMM's rows in integers."""

    method = "admm"

    @property
    def adders(self) -> int:
        return 6  # correction, operand, advance, step, and two for the base

    @property
    def holds_correction(self) -> bool:
        return True

    def base(self, state: RowState, free: Ints) -> Ints:
        return free + state.operand - ((state.operand - state.multiplier) >> self.relaxation_shift)

    def next_state(self, value: Ints, multiplier: Ints, free: Ints, last: RowState | None) -> RowState:
        return RowState(value, multiplier, 2 * multiplier - (value - free), place=value[:0])

    def residual(self, state: RowState, last: RowState) -> Ints:
        return magnitude(state.value - last.value)


@dataclass(frozen=True)
class _Choice:
    """The rhos are the optimal ones, or ``uniform`` ones, times ``sqrt(2) ** gain``."""

    gain: int = 1
    uniform: bool = False
    relaxation: float = 1.75

    def neighbours(self) -> list["_Choice"]:
        """Diagonal ones too: a lower gain often pays only with a lower relaxation."""
        at = _RELAXATIONS.index(self.relaxation)
        return [
            replace(self, gain=gain, relaxation=relaxation)
            for gain in _GAINS
            for relaxation in _RELAXATIONS[max(at - 1, 0) : at + 2]
            if abs(gain - self.gain) <= 1
        ]


class ADMMRecurrence(Recurrence):
    """ADMM in floating point."""

    integer_rows = ADMMRows
    # The residual oscillates, and a rare sample dips early. With this margin, a hundred times more samples
    # than a design sees kept their share of the tolerance.
    margin = 0.55

    @classmethod
    def unscaled(cls, qp: ParametricQP, *, whitened: bool) -> Self:
        problem = whiten(qp)
        spectrum = dual_spectrum(problem)
        rho = 1 / np.sqrt(spectrum[0] * spectrum[-1])
        return cls(problem.scaled(np.full(len(problem.rows), np.sqrt(rho))))

    @classmethod
    def tuned(cls, scaling: Scaling, cost: Callable[[Recurrence], float]) -> Recurrence:
        """Searches the shape of the rhos, then their gain and the relaxation together."""
        optimal = admm_steps(scaling.modes)

        def recurrence_of(choice: _Choice) -> Recurrence:
            rhos = 2 ** (choice.gain / 2) * (np.ones_like(optimal) if choice.uniform else optimal)
            return cls(*scaling.with_steps(rhos), relaxation=choice.relaxation)

        @cache
        def cost_of(choice: _Choice) -> float:
            return cost(recurrence_of(choice))

        # Equal rhos suit long horizons whose slowest samples have nearly every row active.
        scaled, equal = _Choice(), _Choice(gain=3, uniform=True)
        shape = equal if cost_of(equal) < _WORTH_EQUAL_RHOS * cost_of(scaled) else scaled
        return recurrence_of(descend(shape, _Choice.neighbours, cost_of))

    def for_a_load(self) -> Self:
        return replace(self, relaxation=_Choice.relaxation)

    @cached_property
    def factors(self) -> tuple[Floats, Floats]:
        rows, moves = self.problem.rows, self.problem.moves
        root = np.linalg.inv(np.linalg.cholesky(np.eye(rows.shape[1]) + rows.T @ rows)).T
        return rows @ root, moves @ root

    @property
    def perturbation(self) -> tuple[Floats, Floats]:
        rows, moves = self.problem.rows, self.problem.moves
        return -(rows @ rows.T + np.eye(len(rows))) / self.relaxation, -moves @ rows.T / self.relaxation

    def first_operand(self, multiplier: Floats) -> Floats:
        return 2 * multiplier

    def advance(self, state: Floats, product: Floats, excess: Excess, place: Ints) -> Floats:
        free, value, multiplier, operand = state
        residual = self.relaxation * (operand - multiplier - product)
        value += residual
        multiplier[:] = excess(value)
        operand[:] = 2 * multiplier - value + free
        return residual


ADMM = FirstOrder(ADMMRecurrence)
