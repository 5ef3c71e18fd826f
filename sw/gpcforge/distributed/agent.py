"""One agent: it holds the terms that involve its plan, and improves that plan alone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dposv

from gpcforge.arrays import Floats
from gpcforge.distributed.terms import CostTerm, Posed

ARMIJO = 0.1  # the share of the slope's promise that a step must deliver
BACKTRACK = 0.5
_TRIALS = 60


@dataclass(frozen=True)
class AgentReply:
    """What an agent answers when its turn is over.

    Members
    -------
    residual : the gradient's squared length before the turn, in units of cost.
    operations : the multiplications and logarithms that the turn took.
    """

    plan: Floats
    residual: float
    operations: int


class Agent:
    """Minimises ``cost - barrier * sum(log(slack))`` over its own plan, with its neighbours' held.

    Parameters
    ----------
    terms : those that list ``number`` among their owners.
    newton : Newton's direction, or else the gradient's.
    steps : taken in each turn.

    Members
    -------
    neighbours : whose plans a turn must be given, end to end in this order.
    """

    def __init__(
        self, number: int, terms: Sequence[CostTerm], *, newton: bool = True, steps: int = 1
    ) -> None:
        sizes = {owner: size for term in terms for owner, size in zip(term.owners, term.sizes, strict=True)}
        self.neighbours = sorted(sizes.keys() - {number})
        whose = np.concatenate([np.full(sizes[owner], owner) for owner in (number, *self.neighbours)])
        size, self._newton, self._steps = sizes[number], newton, steps

        hessian, rows = np.zeros((size, len(whose))), []
        self._picks = []  # for each term: this agent's variables, and the rows that they enter
        for term in terms:
            places = np.concatenate([np.flatnonzero(whose == owner) for owner in term.owners])
            own = places < size
            entered = term.rows[:, own].any(axis=1)
            hessian[:, places] += term.hessian[own]
            rows.append(np.zeros((entered.sum(), len(whose))))
            rows[-1][:, places] = term.rows[entered]
            self._picks.append((own, entered))
        self._all_hessian, self._all_rows = hessian, np.vstack(rows)
        self._hessian, self._rows = hessian[:, :size].copy(), self._all_rows[:, :size].copy()
        self._shared = self._all_rows[:, size:].any(axis=1)
        # Gradients are measured against the cost's curvature. The barrier's would hide a stall.
        self._metric = np.linalg.pinv(self._hessian, hermitian=True)
        self._gradient, self._bounds = np.zeros(size), np.zeros(len(self._rows))
        self._operations = 0

    def cost_of_error(self, tolerances: Floats) -> float:
        """Twice the least that the cost rises when an entry of the best plan is off by its tolerance."""
        return float(np.min(tolerances**2 / np.maximum(np.diag(self._metric), np.finfo(float).tiny)))

    def pose(self, posed: Sequence[Posed], plans: Floats, barrier: float) -> tuple[float, float]:
        """Take a new sample's terms. Returns the residual at ``plans``, and the shared limits' part in it."""
        pairs = list(zip(posed, self._picks, strict=True))
        self._gradient = np.sum([now.gradient[own] for now, (own, _) in pairs], axis=0)
        self._bounds = np.concatenate([now.bounds[entered] for now, (_, entered) in pairs])
        prices = barrier / (self._bounds - self._all_rows @ plans)
        slope = self._gradient + self._all_hessian @ plans + prices @ self._rows
        push = (prices * self._shared) @ self._rows
        return float(slope @ self._metric @ slope), float(push @ self._metric @ push)

    def turn(self, plans: Floats, barrier: float, relaxation: float) -> AgentReply:
        """``plans`` holds this agent's plan and then its neighbours'. The new plan is strictly feasible."""
        size = len(self._hessian)
        self._operations = self._all_hessian.size + self._all_rows.size + self._metric.size
        first_slope = slope = self._gradient + self._all_hessian @ plans
        first_slack = slack = self._bounds - self._all_rows @ plans
        if slack.min(initial=1) <= 0:  # by rounding alone, in a neighbour's view of a shared limit
            return AgentReply(plans[:size], np.inf, self._operations)

        moved, gain, residual = np.zeros(size), 0.0, 0.0
        for step in range(self._steps):
            scaled = self._rows / slack[:, None]
            gradient = slope + barrier * scaled.sum(axis=0)
            if step == 0:
                residual = float(gradient @ self._metric @ gradient)
            direction = self._direction(gradient, scaled, barrier)
            promise, length = ARMIJO * (gradient @ direction), 1.0
            for _ in range(_TRIALS):
                change = self._change(slope, slack, length * direction, barrier)
                if change <= length * promise:
                    break
                length *= BACKTRACK
            else:
                break
            moved, gain = moved + length * direction, gain + change
            if step + 1 < self._steps:
                slope, slack = first_slope + self._hessian @ moved, first_slack - self._rows @ moved
                self._operations += self._hessian.size + self._rows.size

        # Overshooting is what lets two agents slide along a limit that they share.
        while relaxation > 1.05:
            quadratic_gain = relaxation * (2 - relaxation) * gain
            if self._change(first_slope, first_slack, relaxation * moved, barrier) <= ARMIJO * quadratic_gain:
                moved = relaxation * moved
                break
            relaxation = 1 + 0.8 * (relaxation - 1)
        return AgentReply(plans[:size] + moved, residual, self._operations)

    def _direction(self, gradient: Floats, scaled: Floats, barrier: float) -> Floats:
        size = len(gradient)
        self._operations += scaled.size
        if self._newton:
            self._operations += size * scaled.size + size**3 // 3
            _, direction, failed = dposv(self._hessian + barrier * (scaled.T @ scaled), -gradient)
            if not failed:
                return direction
        # The first length tried comes from the curvature, so that the plant's units do not matter.
        self._operations += scaled.size + size**2
        along = scaled @ gradient
        curvature = gradient @ self._hessian @ gradient + barrier * (along @ along)
        return -gradient * (gradient @ gradient / curvature if curvature > 0 else 0.0)

    def _change(self, slope: Floats, slack: Floats, step: Floats, barrier: float) -> float:
        """Of the barrier's cost; infinite outside the limits. Two totals would lose it to rounding."""
        self._operations += self._rows.size + self._hessian.size + len(slack)
        used = self._rows @ step / slack
        if used.max(initial=0) >= 0.999:
            return np.inf
        return float((slope + 0.5 * (self._hessian @ step)) @ step - barrier * np.log1p(-used).sum())
