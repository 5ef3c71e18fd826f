"""What the published GPAD, FAMA and ADMM share, in integers. ``listings`` has them in floating point.

The QP is ``min x'Hx/2 + b'x`` subject to ``R x <= r``. Every result is rounded to the word format and
saturated. With the Cholesky stage ``H`` is the identity, and ``x`` is turned back into moves at the end.
"""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.fixed.answer import Answer
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.limbs import LIMB
from gpcforge.fixed.product import Product
from gpcforge.fixed.schedule import FLAT_TREE
from gpcforge.solver_registry import PUBLISHED
from gpcforge.solvers.published.words import Saturation, WordFormat, rounded
from gpcforge.status import Status

ELEMENT_DELAY = 2  # from the last pass of the element unit to its products
Vectors = dict[str, Ints]  # by their names in the listing, with a column for each sample


def matrix_of(product: Product) -> Floats:
    return product.coefficients / 2.0 ** (LIMB + product.shifts[:, None])


@dataclass(frozen=True)
class Step:
    """What an iteration gives, for each column."""

    x: Ints
    passed: Bools
    cycles: Ints


@dataclass(frozen=True)
class PublishedEngine(Engine):
    """One of the three listings. Its ``front`` gives ``b``, and then what the sample adds to any bounds.

    Members
    -------
    limits, sides : each one-sided row is one side of a limit: 1 for the upper, and -1 for the lower.
    bounds, sources : its ``r`` at rest, and the row of the ``front`` that moves it; -1 for none.
    adjoint : ``R'``, or ADMM's ``rho R'``. It takes each limit's upper side less its lower.
    invert : ``-inv(H)``, or ADMM's ``-inv(H + rho R'R)``. Without it ``b`` and ``adjoint`` are negated.
    rows : ``R``.
    restore : after a Cholesky stage, from ``x`` to the applied moves.
    applied : otherwise, which entries of ``x`` those are.
    move_shifts : how many bits finer than its port each move is.
    factors : a row ``[word, shift]`` for each number that scales a vector.
    momentum : for each iteration; the last holds from there on.
    thresholds : as the test compares them: the square of a norm, and a gap, have twice the fraction bits.
    lanes : how many products of two vectors' elements are taken in a cycle.
    """

    words: WordFormat
    limits: Ints
    sides: Ints
    bounds: Ints
    sources: Ints
    adjoint: Product
    invert: Product | None
    rows: Product
    restore: Product | None
    applied: Ints
    move_shifts: Ints
    factors: Ints
    momentum: Ints
    thresholds: tuple[int, int]
    lanes: int
    iteration_cap: int = 0

    name: ClassVar[str]
    variant = PUBLISHED

    @abstractmethod
    def begin(self, b: Ints, minus_r: Ints) -> Vectors:
        """The cold start."""

    @abstractmethod
    def iterate(self, vectors: Vectors, iteration: int, saturate: Saturation) -> Step:
        """Updates the ``vectors``. Iterations count from 0."""

    @abstractmethod
    def cycles_of(self, adjoint: Ints, invert: Ints, rows: Ints, residual: Ints) -> Ints:
        """An iteration's, from those of its products."""

    @property
    @abstractmethod
    def elements(self) -> int:
        """The most products that one step gives the element unit."""

    @property
    def method(self) -> str:
        return self.name

    @property
    def variables(self) -> int:
        return len(self.adjoint.coefficients)

    @property
    def products(self) -> dict[str, Product]:
        every = {"adjoint": self.adjoint, "invert": self.invert, "rows": self.rows, "restore": self.restore}
        return {"front": self.front} | {name: product for name, product in every.items() if product}

    @property
    def own_multipliers(self) -> int:
        return self.lanes * self.words.product_multipliers

    @property
    def multipliers(self) -> int:
        return self.own_multipliers + self.multipliers_at_once

    @property
    def move_widths(self) -> list[int]:
        return [max(self.words.width - shift, 1) for shift in self.move_shifts.tolist()]

    @property
    def constraint_rows(self) -> int:
        return self.adjoint.coefficients.shape[1]

    @property
    def sum_delay(self) -> int:
        """Cycles for the sums of the stopping test."""
        return 1 + (max(len(self.bounds), self.variables) > FLAT_TREE)

    @property
    def period(self) -> int:
        delays = (
            it.schedule.delay if it else 0 for it in (self.adjoint, self.invert, self.rows, self.adjoint)
        )
        return int(self.cycles_of(*map(np.array, delays)))

    @property
    def ending(self) -> int:
        """The most cycles from the decision to stop until the answer."""
        return 1 + (self.restore.schedule.delay + 1 if self.restore else 0)

    @property
    def overhead(self) -> int:
        """The most cycles of a sample beside its iterations."""
        return self.front.schedule.delay + 1 + self.ending

    @property
    def latency_bound(self) -> int:
        unhurried = self.overhead + self.iteration_cap * self.period
        return max(self.overhead + self.period, min(unhurried, self.cycle_cap - 1 + self.period))

    def element_cycles(self, count: int) -> int:
        return -(-count // self.lanes) + ELEMENT_DELAY

    def model(self, sample: Ints, offsets: Ints, infeasible: Bools, kept: Ints | None = None) -> Answer:
        """Nothing is known of ``infeasible``: such a sample runs until a cap, like any other that is."""
        given, now = self.front.model(sample, offsets)
        running, saturate = np.arange(len(now)), Saturation(self.words, len(now))
        moved = np.where(self.sources[:, None] < 0, 0, given[self.sources] * self.sides[:, None])
        vectors = self.begin(saturate(given[: self.variables]), saturate(-self.bounds[:, None] - moved))
        unfit, now = saturate.overflowed.copy(), now + 1
        answer = Answer(
            *(np.zeros((*it, len(now)), dtype=np.int64) for it in ([len(self.move_shifts)], [], [], []))
        )
        for iteration in range(1, self.iteration_cap + 1):
            step = self.iterate(vectors, iteration - 1, saturate)
            now = now + step.cycles
            stop = step.passed | (now + self.ending >= self.cycle_cap) | (iteration == self.iteration_cap)
            if not stop.any():
                continue
            done, go, last = running[stop], ~stop, Saturation(self.words, int(stop.sum()))
            answer.moves[:, done], ending = self._moves(step.x[:, stop], last)
            # The multipliers of an infeasible QP grow until they overflow, which is no fault of the format.
            overflowed = unfit[done] | step.passed[stop] & (saturate.overflowed[stop] | last.overflowed)
            answer.status[done] = np.where(overflowed, Status.RANGE, ~step.passed[stop] * Status.CAPPED)
            answer.iterations[done], answer.cycles[done] = iteration, now[stop] + ending
            if not go.any():
                break
            running, now, saturate.overflowed = running[go], now[go], saturate.overflowed[go]
            vectors = {name: vector[:, go] for name, vector in vectors.items()}
        return answer

    def free_moves(self, front_rows: Floats, inputs: int) -> Floats:
        x = self.settled(front_rows[: self.variables])
        moves = matrix_of(self.restore) @ x if self.restore else x[self.applied]
        return moves / 2.0 ** self.move_shifts[:, None]

    def settled(self, b: Floats) -> Floats:
        """Where the iteration comes to rest if no limit is active, with nothing rounded but its constants."""
        return matrix_of(self.invert) @ b if self.invert else b

    def _moves(self, x: Ints, saturate: Saturation) -> tuple[Ints, Ints | int]:
        moves, shifts = x[self.applied], self.move_shifts[:, None]
        cycles: Ints | int = 1
        if self.restore:
            moves, delay = self.restore.model(x)
            moves, cycles = saturate(moves), delay + 2
        return (moves << np.maximum(-shifts, 0)) >> np.maximum(shifts, 0), cycles

    def adjoint_of(self, vector: Ints, base: Ints | int, saturate: Saturation) -> tuple[Ints, Ints]:
        """``base + adjoint @ vector``, and its cycles."""
        paired = np.zeros((self.constraint_rows, vector.shape[1]), dtype=np.int64)
        for side in (1, -1):
            paired[self.limits[self.sides == side]] += side * vector[self.sides == side]
        result, cycles = self.adjoint.model(saturate(paired, self.words.pair_width), base)
        return saturate(result), cycles

    def minimiser(self, b: Ints, vector: Ints, saturate: Saturation) -> tuple[Ints, Ints, Ints]:
        """``x`` for a vector of multipliers, and the cycles of the adjoint and of the inverse."""
        x, adjoint = self.adjoint_of(vector, b, saturate)
        if self.invert is None:
            return x, adjoint, 0 * adjoint
        x, invert = self.invert.model(x)
        return saturate(x), adjoint, invert

    def rows_of(self, x: Ints, base: Ints, saturate: Saturation) -> tuple[Ints, Ints]:
        result, cycles = self.rows.model(x, base)
        return saturate(result), cycles

    def scaled(self, factor: int, vector: Ints) -> Ints:
        word, shift = self.factors[factor].tolist()
        return rounded(self.words.product(word, vector), shift)

    def with_momentum(self, iteration: int, change: Ints) -> Ints:
        momentum = int(self.momentum[min(iteration, len(self.momentum) - 1)])
        return rounded(self.words.product(momentum, change), self.words.fraction)
