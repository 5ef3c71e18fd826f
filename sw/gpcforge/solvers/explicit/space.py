"""The few coordinates that a QP depends on."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.fixed.limbs import WORD
from gpcforge.solvers.active_set.unit_rows import unit_rows
from gpcforge.solvers.explicit.polytope import Polytopes
from gpcforge.solvers.explicit.regions import Partition, coordinate_rows
from gpcforge.solvers.explicit.tables import Grid
from gpcforge.solvers.protocol import Setting


class Space:
    """Some constraint values that fix all the others, and the workload in them."""

    def __init__(self, setting: Setting) -> None:
        self.setting, self.rows = setting, unit_rows(setting.qp)
        free_rows = self.rows.problem.free_rows
        whole_words = free_rows * setting.theta_steps * 2.0 ** (WORD - 1)
        self.coordinates = coordinate_rows(whole_words, 1e-5 * self.rows.tolerance)
        self._spread: Floats = np.linalg.lstsq(whole_words[self.coordinates].T, whole_words.T)[0].T.astype(
            float
        )
        self.points = setting.workload.everything.through(free_rows[self.coordinates])

    def partition(self, reach: float, overlap: float) -> Partition:
        return Partition(self.rows.problem, self._spread, Polytopes(reach=reach, overlap=overlap))

    def grid(self, step: float, width: int) -> Grid:
        moves = self.setting.move_steps, self.setting.qp.signals.tolerance
        return Grid(len(self.coordinates), step, width, self.rows.tolerance, *moves)
