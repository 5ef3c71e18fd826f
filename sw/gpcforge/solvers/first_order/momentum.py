"""What GPAD and FAMA share: projected gradient ascent on the dual, with momentum.

value      = free + operand - rows rows' operand
multiplier = what of ``value`` lies outside the bounds, at most the row's cap
operand    = multiplier + momentum (multiplier - previous multiplier)

A fixed momentum is too little for a multiplier with far to go, as when a limit gives way, and too much once
it has arrived. So the momentum may instead rise to 1 at once, and start again from 0 when it overshoots: the
greedy restart of Liang, Luo and Schönlieb (2022). Their test is the sign of an inner product, of the gradient
step with the multipliers' change. Here the rows vote with the signs of its terms, which takes no multiplier,
and the restart comes an iteration later, which takes no cycle.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Self

import numpy as np

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.first_order.recurrence import Excess, Recurrence, momentum_bits
from gpcforge.solvers.first_order.rows import Rows, RowState, magnitude
from gpcforge.solvers.first_order.scaling import Scaling, gradient_steps
from gpcforge.solvers.first_order.search import descend

_CEILINGS = (0.5, 0.625, 0.75, 0.875)
_SLOWER_CEILINGS = (15 / 16, 31 / 32, 127 / 128)  # these add a cycle to each iteration
_RESTARTING = (0, 0.5, 1)
_UNSCALED_CEILING = 255 / 256
_STEP_PER_MOMENTUM = 0.3  # momentum near 1 is stable up to a step of 4/3
_LOADABLE_BITS, _LOADABLE_STEPS = 8, 256


def overshoots(step: Floats | Ints, change: Floats | Ints) -> Bools:
    """For each column, whether more rows' gradient steps go against their change than with it."""
    return np.asarray((np.sign(step) * np.sign(change)).sum(axis=0) < 0)


@dataclass(frozen=True)
class MomentumRows(Rows):
    """The rows of GPAD or FAMA, in integers."""

    @property
    def adders(self) -> int:
        return 5 if self.restarts else 3 + 2 * self.momentum_bits  # its vote and its choice are one each

    def base(self, state: RowState, free: Ints) -> Ints:
        return free + state.operand

    def next_state(self, value: Ints, multiplier: Ints, free: Ints, last: RowState | None) -> RowState:
        if last is None:
            return RowState(value, multiplier, multiplier, np.full_like(value[:1], len(self.momentum) > 1))
        change = multiplier - last.multiplier
        operand = multiplier + ((self.momentum[last.place] * change) >> self.momentum_bits)
        place = np.minimum(last.place + 1, len(self.momentum) - 1)
        if self.restarts:
            place[overshoots(multiplier - last.operand, change) & (last.place > 0)] = 0
        return RowState(value, multiplier, operand, place)

    def residual(self, state: RowState, last: RowState) -> Ints:
        return magnitude(state.multiplier - last.operand)

    def padded(self) -> Self:
        momentum = np.minimum((self.momentum << _LOADABLE_BITS) >> self.momentum_bits, 2**_LOADABLE_BITS - 1)
        momentum = momentum[np.minimum(np.arange(_LOADABLE_STEPS), len(momentum) - 1)]
        return replace(super().padded(), momentum=momentum, momentum_bits=_LOADABLE_BITS)


class MomentumRecurrence(Recurrence):
    """GPAD or FAMA in floating point. They differ in their momentum, unscaled step and residual."""

    @staticmethod
    @abstractmethod
    def momenta() -> Iterator[float]:
        """The published sequence, from the first iteration."""

    @staticmethod
    @abstractmethod
    def unscaled_step(qp: ParametricQP, *, whitened: bool) -> float: ...

    @classmethod
    def momentum_table(cls, ceiling: float) -> Floats:
        """The sequence, rounded as in hardware, up to where it reaches ``ceiling``."""
        table, momenta, steps = [0.0], cls.momenta(), 2 ** momentum_bits(ceiling)
        while table[-1] < ceiling:
            table.append(next(momenta))
        rounded = np.rint(np.minimum(table, ceiling) * steps) / steps
        return rounded[: rounded.argmax() + 1]

    @classmethod
    def unscaled(cls, qp: ParametricQP, *, whitened: bool) -> Self:
        scale = np.full(len(qp.rows), np.sqrt(cls.unscaled_step(qp, whitened=whitened)))
        return cls(whiten(qp).scaled(scale), momentum=cls.momentum_table(_UNSCALED_CEILING))

    @classmethod
    def tuned(cls, scaling: Scaling, cost: Callable[[Recurrence], float]) -> Recurrence:
        """Restarts, unless a fixed ceiling for the momentum is clearly better."""
        optimal = gradient_steps(scaling.problem, scaling.modes)

        def with_ceiling(ceiling: float) -> Recurrence:
            problem, ordinary = scaling.with_steps(optimal * (1 + _STEP_PER_MOMENTUM * ceiling))
            momentum = np.array(_RESTARTING) if ceiling == 1 else cls.momentum_table(ceiling)
            return cls(problem, ordinary, momentum=momentum)

        @cache
        def cost_of(ceiling: float) -> float:
            return cost(with_ceiling(ceiling))

        # Momentum rings, so the cost has several dips along it, and a walk would stop in the first.
        fixed = descend(min(_CEILINGS, key=cost_of), lambda _: _SLOWER_CEILINGS, cost_of)
        return with_ceiling(descend(1.0, lambda _: [fixed], cost_of))

    def for_a_load(self) -> Self:
        """A loadable build's table holds fractions only."""
        return self if self.momentum[-1] < 1 else replace(self, momentum=self.momentum_table(_CEILINGS[-1]))

    @property
    def perturbation(self) -> tuple[Floats, Floats]:
        rows, moves = self.problem.rows, self.problem.moves
        return rows @ rows.T - np.eye(len(rows)), moves @ rows.T

    def first_operand(self, multiplier: Floats) -> Floats:
        return multiplier

    def advance(self, state: Floats, product: Floats, excess: Excess, place: Ints) -> Floats:
        free, value, multiplier, operand = state
        new_value = free + operand - product
        new_multiplier = excess(new_value)
        change = new_multiplier - multiplier
        step, momentum = new_multiplier - operand, self.momentum[place]
        residual = self.residual(step, new_value - value - change)
        restart = self.momentum[-1] == 1 and overshoots(step, change) & (place > 0)
        place[:] = np.where(restart, 0, np.minimum(place + 1, len(self.momentum) - 1))
        value[:], multiplier[:], operand[:] = new_value, new_multiplier, new_multiplier + momentum * change
        return residual

    def residual(self, primal: Floats, dual: Floats) -> Floats:
        """What the stopping test sees of the gradient step, and of the change in the clipped values."""
        return primal
