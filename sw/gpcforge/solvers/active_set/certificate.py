"""An active-set solver's worst case, from a partition of the region by the path that each input takes."""

from gpcforge.cache import digest
from gpcforge.core.design import Design
from gpcforge.solvers.active_set.engine import RowSolver
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.table.model import SetTable
from gpcforge.solvers.active_set.unit_rows import unit_rows
from gpcforge.worst_case.budget import Budget, GaveUp
from gpcforge.worst_case.proof import Proof
from gpcforge.worst_case.region import Region

_NO_INTERIOR = 1e-9  # of the region's width
_WIDENED = "The linear programs are solved in double precision, and widened by a tolerance."


def prove_paths(
    design: Design, solver: RowSolver, region: Region, budget: Budget, *, before: int, seen: int
) -> Proof:
    """``solver`` starts ``before`` cycles into the engine's work. Raises ``GaveUp``."""
    if not len(solver):
        return Proof(before + solver.shortest)
    if not isinstance(solver, SetTable | Pivots):
        raise GaveUp("this build's solver is no longer made, so its paths cannot be followed; build it again")
    budget.check()
    # These load Numba, which no other command should wait for.
    from gpcforge.solvers.active_set.pivots.paths import PivotPaths
    from gpcforge.solvers.active_set.proof.aim import aimed_witnesses
    from gpcforge.solvers.active_set.proof.cells import Paths
    from gpcforge.solvers.active_set.proof.image import image_of
    from gpcforge.solvers.active_set.proof.partition import partition
    from gpcforge.solvers.active_set.proof.search import Search
    from gpcforge.solvers.active_set.table.paths import TablePaths

    rounded, deadline = isinstance(solver, SetTable), design.datapath.engine.cycle_cap - before
    image, rows = image_of(design, region, rounded=rounded), unit_rows(design.qp).problem.rows
    paths: Paths = (
        TablePaths(solver, image.forms, deadline)
        if isinstance(solver, SetTable)
        else PivotPaths(solver, rows @ rows.T, image.forms, deadline, image.symmetric)
    )
    outline = image.outline(0 if rounded else _NO_INTERIOR, budget)
    start = Search(outline, seen - before, (paths.root(outline),))
    facts = (design.identity, deadline, solver.iteration_cap, start.floor, region.disturbance)
    name = digest(repr(facts), image.forms.tobytes(), outline.forms.tobytes())
    found = partition(paths, image, start, budget, name=name)
    witnesses = aimed_witnesses(design, image, found.slowest)
    cells = found.ended * paths.copies
    return Proof(before + found.slowest[0][0], "partition", cells, rounded, witnesses, (_WIDENED,))
