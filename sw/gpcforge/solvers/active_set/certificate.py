"""An active-set solver's worst case, from a partition of the region by the path that each input takes."""

from collections.abc import Callable
from typing import Any

from gpcforge.arrays import Floats
from gpcforge.core.design import Design
from gpcforge.solvers.active_set.engine import RowSolver
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.pivots.paths import PivotPaths
from gpcforge.solvers.active_set.proof.aim import aimed_witnesses
from gpcforge.solvers.active_set.proof.image import image_of
from gpcforge.solvers.active_set.proof.partition import Paths, partition
from gpcforge.solvers.active_set.table.model import SetTable
from gpcforge.solvers.active_set.table.paths import TablePaths
from gpcforge.solvers.active_set.unit_rows import unit_rows
from gpcforge.worst_case.budget import Budget, GaveUp
from gpcforge.worst_case.proof import Proof

_NO_INTERIOR = 1e-9  # of the region's width
_WIDENED = "The linear programs are solved in double precision, and widened by a tolerance."


def _table_paths(design: Design, table: SetTable, forms: Floats, deadline: int) -> Paths:
    return TablePaths(table, forms, deadline)


def _pivot_paths(design: Design, pivots: Pivots, forms: Floats, deadline: int) -> Paths:
    rows = unit_rows(design.qp).problem.rows
    return PivotPaths(pivots, rows @ rows.T, forms, deadline)


# How each form's paths are followed, and whether they cover its rounding.
_PATHS: dict[type, tuple[Callable[[Design, Any, Floats, int], Paths], bool]] = {
    SetTable: (_table_paths, True),
    Pivots: (_pivot_paths, False),
}


def prove_paths(design: Design, solver: RowSolver, budget: Budget, *, before: int, seen: int) -> Proof:
    """``solver`` starts ``before`` cycles into the engine's work. Raises ``GaveUp``."""
    if not len(solver):
        return Proof(before + solver.shortest)
    if type(solver) not in _PATHS:
        raise GaveUp("this build's solver is no longer made, so its paths cannot be followed; build it again")
    budget.check()
    paths_of, rounded = _PATHS[type(solver)]
    image = image_of(design, rounded=rounded)
    paths = paths_of(design, solver, image.forms, design.datapath.engine.cycle_cap - before)
    outline = image.outline(0 if rounded else _NO_INTERIOR, budget)
    found = partition(paths, image, outline, budget, floor=seen - before)
    witnesses = aimed_witnesses(design, image, found.slowest)
    return Proof(before + found.slowest[0][0], "partition", found.cells, rounded, witnesses, (_WIDENED,))
