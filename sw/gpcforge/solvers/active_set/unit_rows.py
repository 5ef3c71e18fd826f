"""What the active-set and explicit engines share: unit rows in integers, and the front that gives them."""

from dataclasses import dataclass, replace

import numpy as np

from gpcforge.arrays import Bools, Floats, Ints
from gpcforge.fixed.front import quantise_front
from gpcforge.fixed.limbs import MULTIPLIER_WIDTH, OPEN, WORD, inwards, width_for
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.whiten import LeastDistance, whiten
from gpcforge.solvers.active_set.engine import DirectEngine, RowSolver
from gpcforge.solvers.protocol import Candidate, Setting

WIDEST_VALUE = WORD - 1  # a constraint value less its bound must fit a word
HEADROOM = 8  # a word's reach over the largest constraint value seen
_NARROWEST_VALUE = MULTIPLIER_WIDTH + 1
_SMALL_FRONT, _LARGE_FRONT = 16, 60  # multipliers


@dataclass(frozen=True)
class UnitRows:
    """The preconditioned QP of an active-set solver: whitened, with rows of unit length.

    Members
    -------
    problem : only the rows that a move can steer, at unit length.
    whole : every row.
    tolerance : the length of an error in the correction that keeps every move within its tolerance.
    """

    problem: LeastDistance
    whole: LeastDistance
    tolerance: float

    def bounds(self, step: float, width: int) -> tuple[Ints, Ints]:
        """The low and high bounds. One that no constraint value of this width can break is open."""
        ends = np.rint(np.c_[self.problem.low, self.problem.high] / step)
        reach = 2 ** (width - 1) - 1
        low = np.where(ends[:, 0] < -reach, -OPEN, np.minimum(ends[:, 0], reach))
        high = np.where(ends[:, 1] > reach, OPEN, np.maximum(ends[:, 1], -reach))
        return low.astype(np.int64), high.astype(np.int64)

    def peak(self, setting: Setting) -> float:
        """The largest unconstrained value in the workload, or finite bound that shuts out zero."""
        constraint_values = np.abs(setting.workload.everything.through(self.problem.free_rows))
        return float(
            max(constraint_values.max(initial=self.tolerance), *self.problem.low, *-self.problem.high, 0)
        )


def value_width(setting: Setting, peak: float) -> int:
    needed = int(np.clip(width_for(HEADROOM * peak), _NARROWEST_VALUE, WIDEST_VALUE))
    return setting.hardware.word_length or needed


def unit_rows(qp: ParametricQP) -> UnitRows:
    whole = whiten(qp).normalised()
    names = ("rows", "free_rows", "low", "high", "cap", "scale")
    problem = replace(whole, **{name: getattr(whole, name)[whole.steerable] for name in names})
    return UnitRows(problem, whole, whole.radius(qp.signals.tolerance))


def front_matrix(setting: Setting, rows: UnitRows, step: float) -> Floats:
    """From ``theta``'s words to the solver's rows and the watched ones in that step, then to the moves."""
    whole = rows.whole
    values = np.vstack([rows.problem.free_rows, whole.free_rows[~whole.steerable]]) / step
    return np.vstack([values, whole.free_moves / setting.move_steps[:, None]]) * setting.theta_steps


def watched_rows(rows: UnitRows, step: float) -> tuple[Ints, Bools]:
    """The ends of each limit that no move reaches, and which are hard."""
    whole, watched, slack = rows.whole, ~rows.whole.steerable, rows.tolerance / 8
    ends = np.c_[whole.low - slack, whole.high + slack][watched]
    return inwards(ends, np.full(len(ends), step)), np.isinf(whole.cap[watched])


def direct_candidate(
    setting: Setting, rows: UnitRows, step: float, solver: RowSolver, report: dict, which: slice = np.s_[:]
) -> Candidate:
    """``solver`` behind a front that gives its values in units of ``step``, checked on the workload."""
    budget = min(
        int(np.clip(setting.spare_multipliers, _SMALL_FRONT, _LARGE_FRONT)), setting.hardware.multipliers
    )
    front, offsets = quantise_front(front_matrix(setting, rows, step), setting.qp.recursion.states, budget)
    engine = DirectEngine(front, solver, *watched_rows(rows, step))
    return Candidate(engine, offsets, setting.check(engine, offsets, which), report)
