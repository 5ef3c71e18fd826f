"""What the active-set and explicit engines share: unit rows in integers, and the front that gives them."""

from dataclasses import dataclass, replace

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.fixed.front import quantise_front
from gpcforge.fixed.limbs import MULTIPLIER_WIDTH, OPEN, WORD, inwards, width_for
from gpcforge.fixed.resources import EASILY_ROUTED
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.whiten import LeastDistance, whiten
from gpcforge.solvers.active_set.engine import DirectEngine, RowSolver
from gpcforge.solvers.protocol import Candidate, Setting

WIDEST_VALUE = WORD - 1  # a constraint value less its bound must fit a word
HEADROOM = 8  # a word's reach over the largest constraint value seen
# Where the widest word has less: enough for a sample outside its range, which doubles a value, at corners
# that no draw came near; failing that, enough for the samples.
LEAST_HEADROOMS = (3, 1.1)
_NARROWEST_VALUE = MULTIPLIER_WIDTH + 1
_SMALL_FRONT = 16  # multipliers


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


def finest_step(peak: float, headroom: float, width: int = WIDEST_VALUE) -> float:
    """The least that a value's lowest bit can be worth, if a word is to hold ``peak`` with that room."""
    return headroom * peak / 2 ** (width - 1)


def unit_rows(qp: ParametricQP) -> UnitRows:
    whole = whiten(qp).normalised()
    names = ("rows", "free_rows", "low", "high", "cap", "scale")
    problem = replace(whole, **{name: getattr(whole, name)[whole.steerable] for name in names})
    return UnitRows(problem, whole, whole.radius(qp.signals.tolerance))


def direct_candidate(
    setting: Setting, rows: UnitRows, step: float, solver: RowSolver, report: dict, which: slice = np.s_[:]
) -> Candidate:
    """``solver`` behind a front that gives its values in units of ``step``, checked on the workload."""
    whole, watched = rows.whole, ~rows.whole.steerable
    free: Floats = np.vstack(
        [
            rows.problem.free_rows / step,
            whole.free_rows[watched] / step,
            whole.free_moves / setting.move_steps[:, None],
        ]
    )
    # The front runs once a sample. Where the solver takes long, its adders count for more than its cycles.
    spare = setting.spare_multipliers - solver.own_multipliers
    wanted = min(spare, EASILY_ROUTED if solver.period < _SMALL_FRONT else 2 * _SMALL_FRONT)
    shared = min(setting.hardware.multipliers, EASILY_ROUTED) - solver.own_multipliers
    budget = min(max(wanted, _SMALL_FRONT), shared)
    front, offsets = quantise_front(free * setting.theta_steps, setting.qp.recursion.states, budget)
    slack = rows.tolerance / 8
    ends = np.c_[whole.low - slack, whole.high + slack][watched]
    engine = DirectEngine(
        front, solver, inwards(ends, np.full(len(ends), step)), np.isinf(whole.cap[watched])
    )
    return Candidate(engine, offsets, setting.check(engine, offsets, which), report)
