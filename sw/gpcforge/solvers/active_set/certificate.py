"""The most cycles of any input in the region, for the engines whose paths can be listed."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from gpcforge.core.design import Design
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.pivots.paths import PivotPaths
from gpcforge.solvers.active_set.proof.aim import aimed_witnesses
from gpcforge.solvers.active_set.proof.image import image_of
from gpcforge.solvers.active_set.proof.partition import Paths, partition
from gpcforge.solvers.active_set.table.model import SetTable
from gpcforge.solvers.active_set.table.paths import TablePaths
from gpcforge.solvers.active_set.unit_rows import unit_rows
from gpcforge.solvers.explicit.model import Explicit
from gpcforge.solvers.first_order.engine import DECISION_DELAY, Engine
from gpcforge.worst_case.budget import Budget, GaveUp
from gpcforge.worst_case.witness import Witness

_NO_INTERIOR = 1e-9  # of the region's width


@dataclass(frozen=True)
class Proof:
    """
    Members
    -------
    covers_rounding : it holds for the hardware's integers, and not only in exact arithmetic.
    witnesses : histories that may reach ``cycles``, the likeliest first.
    """

    cycles: int
    method: str
    cells: int = 1
    covers_rounding: bool = True
    witnesses: Iterable[Witness] = ()


def prove(design: Design, budget: Budget, *, seen: int) -> Proof:
    """``seen`` is the most cycles that any input is known to take. Raises ``GaveUp``."""
    engine, polygons = design.datapath.engine, design.datapath.polygons
    front = engine.front.schedule.delay
    around = front + (polygons.delay if polygons else 0)
    if isinstance(engine, Engine):
        if len(engine.rows):
            raise GaveUp(
                f"the paths of {design.solver} cannot be listed; those of active-set and explicit can"
            )
        return Proof(around + DECISION_DELAY, "constant")
    solver, deadline = engine.solver, engine.cycle_cap - front
    if not len(solver):
        return Proof(around + solver.shortest, "constant")
    if not isinstance(solver, Explicit):
        return _partitioned(design, solver, budget, around=around, deadline=deadline, seen=seen)

    stored = around + solver.hit_cycles
    if solver.online is None:
        return Proof(stored, "constant")
    # As if no region were stored. If the slowest paths are, no witness reaches this, and it is a bound.
    around, deadline = around + solver.search_delay, deadline - solver.search_delay
    seen = seen if seen > stored else 0
    online = _partitioned(design, solver.online, budget, around=around, deadline=deadline, seen=seen)
    return replace(online, cycles=max(online.cycles, stored))


def _partitioned(
    design: Design, solver: SetTable | Pivots, budget: Budget, *, around: int, deadline: int, seen: int
) -> Proof:
    """``around`` counts the cycles outside the solver, and ``deadline`` counts from its start."""
    budget.check()
    tabled = isinstance(solver, SetTable)
    image = image_of(design, rounded=tabled)
    paths: Paths
    if isinstance(solver, SetTable):
        paths = TablePaths(solver, image.forms, deadline)
    else:
        rows = unit_rows(design.qp).problem.rows
        paths = PivotPaths(solver, rows @ rows.T, image.forms, deadline)
    outline = image.outline(0 if tabled else _NO_INTERIOR, budget)
    found = partition(paths, image, outline, budget, floor=seen - around)
    witnesses = aimed_witnesses(design, image, found.slowest)
    return Proof(around + found.slowest[0][0], "partition", found.cells, tabled, witnesses)
