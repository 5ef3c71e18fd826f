"""The ``auto`` preconditioner: optimal steps for the rows, and a coarse search for what they leave open.

The search starts from a default, and moves only for a clear gain. So neither another seed nor another
CPU's rounding changes its choice, unless two choices are about as good.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TypeVar

import numpy as np

from gpcforge.qp.whiten import LeastDistance
from gpcforge.solvers.first_order.recurrence import Recurrence, momentum_table
from gpcforge.solvers.first_order.scaling import admm_steps, gradient_steps, slow_modes
from gpcforge.solvers.first_order.stopping import Trials, ordinary_multipliers

# A step must bring the cost under this share. The ratio of two costs moves by about 3% with the seed, and a
# change that lengthens every iteration must gain more than one that only alters constants.
_OTHER_CONSTANTS, _LONGER_ITERATIONS = 0.96, 0.9
_LEVELS = tuple(2.0 ** (power / 2) for power in range(-6, 22))
_RELAXATIONS = (1.5, 1.75, 1.875)
_CEILINGS = (0.5, 0.625, 0.75, 0.875), (15 / 16, 31 / 32, 127 / 128)  # the higher ones add a cycle
_STEP_PER_MOMENTUM = 0.3  # momentum near 1 is stable up to a step of 4/3

Cost = Callable[[Recurrence], float]
_Rung = TypeVar("_Rung")


@dataclass(frozen=True)
class _Choice:
    """
    Members
    -------
    level, uniform : ADMM's rhos are the optimal ones, or ones that are all equal, times this level.
    ceiling : where GPAD's or FAMA's momentum stops growing.
    """

    level: float = 2**0.5
    uniform: bool = False
    relaxation: float = 1.75
    ceiling: float = 0.875


def untuned(method: str, problem: LeastDistance, loops: Trials) -> Recurrence:
    """Where the search starts. ``loops`` are samples from random loops."""
    return _recurrences(method, problem, loops)(_Choice())


def tune(method: str, problem: LeastDistance, loops: Trials, cost: Cost) -> Recurrence:
    """A recurrence whose ``cost`` no neighbour clearly betters."""
    recurrence_of = _recurrences(method, problem, loops)

    @cache
    def cost_of(choice: _Choice) -> float:
        return cost(recurrence_of(choice))

    def walk(start: _Choice, name: str, rungs: Sequence[float], share: float) -> _Choice:
        ladder = [replace(start, **{name: rung}) for rung in rungs]  # type: ignore[arg-type]
        return _descend(ladder, ladder.index(start), cost_of, share)

    if method != "admm":
        # Momentum rings, so the cost has several dips along it, and a walk would stop in the first.
        best = [min((_Choice(ceiling=ceiling) for ceiling in group), key=cost_of) for group in _CEILINGS]
        return recurrence_of(_descend(best, 0, cost_of, _LONGER_ITERATIONS))
    # Equal rhos suit long horizons whose slowest samples have nearly every row active.
    shape = _descend([_Choice(), _Choice(level=2**1.5, uniform=True)], 0, cost_of, _OTHER_CONSTANTS)
    level = walk(shape, "level", _LEVELS, _OTHER_CONSTANTS)
    return recurrence_of(walk(level, "relaxation", _RELAXATIONS, _OTHER_CONSTANTS))


def _descend(ladder: Sequence[_Rung], at: int, cost: Callable[[_Rung], float], share: float) -> _Rung:
    """Walk up the ladder or down it, as long as each step brings the cost under ``share`` of the last."""
    for direction in (1, -1):
        start = at
        while 0 <= at + direction < len(ladder) and cost(ladder[at + direction]) < share * cost(ladder[at]):
            at += direction
        if at != start:
            break
    return ladder[at]


def _recurrences(method: str, problem: LeastDistance, loops: Trials) -> Callable[[_Choice], Recurrence]:
    problem = problem.normalised()
    modes, ordinary = slow_modes(problem, loops.multipliers), ordinary_multipliers(problem, loops)
    optimal = admm_steps(modes) if method == "admm" else gradient_steps(problem, modes)

    def recurrence_of(choice: _Choice) -> Recurrence:
        if method == "admm":
            steps = choice.level * (np.ones_like(optimal) if choice.uniform else optimal)
            relaxation, ceiling = choice.relaxation, 0.0
        else:
            steps = optimal * (1 + _STEP_PER_MOMENTUM * choice.ceiling)
            relaxation, ceiling = 1.0, choice.ceiling
        scale = np.sqrt(steps)
        momentum = momentum_table(method, ceiling)
        return Recurrence(method, problem.scaled(scale), relaxation, momentum, ordinary / scale)

    return recurrence_of
