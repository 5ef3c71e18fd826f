"""GPAD, FAMA and ADMM as the hardware runs them, in floating point.

On a ``LeastDistance`` problem, scaled so that the step or rho is 1, all three are

    multiplier = what of ``value`` lies outside the bounds, at most the row's cap
    operand    = multiplier + momentum (multiplier - previous multiplier)       GPAD and FAMA
                 2 multiplier - (value - free)                                  ADMM
    value      = base - relaxation factor factor' operand

which is one constant matrix-vector product an iteration. ``free`` is the rows' unconstrained value.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gpcforge.arrays import Bools, Floats
from gpcforge.qp.whiten import LeastDistance

FAMA_DUAL_SLACK = 4  # FAMA's threshold on its dual residual, over that on its primal one


@dataclass(frozen=True)
class Recurrence:
    """A solver with its parameters chosen.

    Members
    -------
    relaxation : ADMM's over-relaxation, ``2 - 2**-k``; 1 for the others.
    momentum : GPAD's or FAMA's momentum at each iteration; the last entry holds from there on.
    ordinary : each row's largest multiplier in random loops. Past it, only the last threshold applies.
    """

    method: str
    problem: LeastDistance
    relaxation: float
    momentum: Floats
    ordinary: Floats | float = np.inf

    @cached_property
    def factors(self) -> tuple[Floats, Floats]:
        """``factor`` and ``move_factor``: the moves change by ``-move_factor factor' operand``."""
        rows, moves = self.problem.rows, self.problem.moves
        if self.method != "admm":
            return rows, moves
        root = np.linalg.inv(np.linalg.cholesky(np.eye(rows.shape[1]) + rows.T @ rows)).T
        return rows @ root, moves @ root


def momentum_bits(ceiling: float) -> int:
    """Fraction bits for a momentum table: it takes more of them to come close to 1."""
    return 3 if ceiling <= 0.875 else int(np.clip(np.ceil(-np.log2(1 - ceiling)), 4, 8))


def momentum_table(method: str, ceiling: float) -> Floats:
    """The published momentum sequence, rounded as in hardware, up to where it reaches ``ceiling``."""
    table, theta = [0.0], 1.0
    while method != "admm" and table[-1] < ceiling:
        if method == "gpad":
            table.append(len(table) / (len(table) + 3))
        else:
            theta = (1 + np.sqrt(4 * theta**2 + 1)) / 2
            table.append((theta - 1) / ((1 + np.sqrt(4 * theta**2 + 1)) / 2))
    steps = 2 ** momentum_bits(ceiling)
    rounded = np.rint(np.minimum(table, ceiling) * steps) / steps
    return rounded[: rounded.argmax() + 1]


class Iteration:
    """Runs a recurrence on many inputs at once, a column for each."""

    def __init__(self, recurrence: Recurrence, free: Floats) -> None:
        self._recurrence = recurrence
        self._state = np.stack([free, free, np.zeros_like(free), np.zeros_like(free)])

    def keep(self, which: Bools) -> None:
        self._state = np.ascontiguousarray(self._state[:, :, which])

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
        self._state[3] = self._state[2] * (2 if recurrence.method == "admm" else 1)
        count = 0
        while True:
            count += 1
            free, value, multiplier, operand = self._state
            correction = factor.T @ operand
            if recurrence.method == "admm":
                residual = recurrence.relaxation * (operand - multiplier - factor @ correction)
                value += residual
                multiplier[:] = excess(value)
                operand[:] = 2 * multiplier - value + free
            else:
                new_value = free + operand - factor @ correction
                new_multiplier = excess(new_value)
                residual, change = new_multiplier - operand, new_multiplier - multiplier
                if recurrence.method == "fama":
                    residual = np.maximum(
                        np.abs(residual), np.abs(new_value - value - change) / FAMA_DUAL_SLACK
                    )
                momentum = recurrence.momentum[min(count, len(recurrence.momentum) - 1)]
                value[:], multiplier[:], operand[:] = (
                    new_value,
                    new_multiplier,
                    new_multiplier + momentum * change,
                )
            yield (
                np.abs(residual).max(axis=0),
                (np.abs(multiplier) <= ordinary).all(axis=0),
                -move_factor @ correction,
            )
