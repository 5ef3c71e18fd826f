"""The most cycles of any input in the region, for the engines whose paths can be listed."""

from collections.abc import Iterable
from dataclasses import dataclass

from gpcforge.certify.aim import aimed_witnesses
from gpcforge.certify.budget import Budget, GaveUp
from gpcforge.certify.levels import levels_of
from gpcforge.certify.partition import Paths, partition
from gpcforge.certify.pivot_paths import PivotPaths
from gpcforge.certify.table_paths import TablePaths
from gpcforge.certify.witness import Witness
from gpcforge.design.design import Design
from gpcforge.design.direct import unit_rows
from gpcforge.fixed.direct import DirectEngine
from gpcforge.fixed.engine import DECISION_DELAY, Engine
from gpcforge.fixed.pivots import Pivots
from gpcforge.fixed.set_table import SetTable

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
    around = engine.front.schedule.delay + (polygons.delay if polygons else 0)
    if isinstance(engine, Engine) and not len(engine.rows):
        return Proof(around + DECISION_DELAY, "constant")
    if not isinstance(engine, DirectEngine) or not isinstance(engine.solver, SetTable | Pivots):
        raise GaveUp(f"the paths of the {design.solver} engine cannot be listed; those of active-set can")
    solver, deadline = engine.solver, engine.cycle_cap - engine.front.schedule.delay
    if not len(solver):
        return Proof(around + solver.shortest, "constant")

    budget.check()
    tabled = isinstance(solver, SetTable)
    levels = levels_of(design, rounded=tabled)
    paths: Paths
    if isinstance(solver, SetTable):
        paths = TablePaths(solver, levels.forms, deadline)
    else:
        rows = unit_rows(design.qp).problem.rows
        paths = PivotPaths(solver, rows @ rows.T, levels.forms, deadline)
    outline = levels.outline(0 if tabled else _NO_INTERIOR, budget)
    found = partition(paths, levels, outline, budget, floor=seen - around)
    witnesses = aimed_witnesses(design, levels, found.slowest)
    return Proof(around + found.slowest[0][0], "partition", found.cells, tabled, witnesses)
