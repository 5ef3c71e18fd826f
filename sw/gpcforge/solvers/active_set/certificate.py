"""An active-set solver's worst case, from a partition of the region by the path that each input takes.

The search's modules load Numba, which no other work should wait for, so they are imported when they are used.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, replace
from math import inf
from typing import TYPE_CHECKING, Any

from gpcforge.arrays import Floats
from gpcforge.cache import digest
from gpcforge.core.design import Design
from gpcforge.solvers.active_set.engine import DirectEngine, RowSolver
from gpcforge.solvers.active_set.goldfarb_idnani import STEEPEST_EDGE
from gpcforge.solvers.active_set.orthogonal.plan import Orthogonal
from gpcforge.solvers.active_set.orthogonal.words import ROW_LENGTH
from gpcforge.solvers.active_set.table.model import SetTable
from gpcforge.solvers.active_set.unit_rows import unit_rows
from gpcforge.worst_case.budget import Budget, GaveUp
from gpcforge.worst_case.proof import Proof, Unproved
from gpcforge.worst_case.region import Region

if TYPE_CHECKING:
    from gpcforge.solvers.active_set.proof.cells import Paths, Polyhedron
    from gpcforge.solvers.active_set.proof.image import RegionImage

_NO_INTERIOR = 1e-9  # of the region's width
_WIDENED = "The linear programs are solved in double precision, and widened by a tolerance."
_CELLS_PER_SET = 8


@dataclass(frozen=True)
class Shortcut:
    """Some inputs take at most ``cycles``. From forms of the constraint values, ``polytopes`` gives which."""

    cycles: int
    polytopes: Callable[[Floats], list[Floats]]


def prove_paths(
    design: Design,
    solver: RowSolver,
    region: Region,
    budget: Budget,
    *,
    before: int,
    seen: int,
    shortcut: Shortcut | None = None,
) -> Proof:
    """``solver`` starts ``before`` cycles into the engine's work. Raises ``GaveUp``."""
    if not len(solver):
        return Proof(before + solver.shortest)
    budget.check()
    from gpcforge.solvers.active_set.proof.aim import aimed_witnesses
    from gpcforge.solvers.active_set.proof.partition import partition
    from gpcforge.solvers.active_set.proof.search import Search, Stopped

    deadline, least = design.datapath.engine.cycle_cap - before, shortcut.cycles if shortcut else 0
    paths, image, outline = _paths(design, solver, region, budget, deadline, mirrored=not shortcut)
    spared = tuple(shortcut.polytopes(image.forms)) if shortcut else ()
    start = Search(outline, max(seen, least) - before, (paths.root(outline),), spared=spared)
    facts = (design.identity, deadline, solver.iteration_cap, start.floor, region.disturbance)
    name = digest(repr(facts), image.forms.tobytes(), outline.forms.tobytes())
    try:
        found = partition(paths, image, start, budget, name=name)
    except Stopped as stop:
        cycles = before + max((cycles for cycles, _ in stop.slowest), default=0)
        raise Unproved(stop, cycles, stop.cap, aimed_witnesses(design, image, stop.slowest)) from None
    if not found.slowest and (seen > least or not shortcut):
        raise GaveUp(
            "a sampled input took longer than any path in exact arithmetic, so rounding matters here"
        )
    cycles = before + found.slowest[0][0] if found.slowest else least
    witnesses, cells = aimed_witnesses(design, image, found.slowest), found.ended * paths.copies
    return Proof(cycles, "partition", cells, isinstance(solver, SetTable), witnesses, (_WIDENED,))


def slowest_working_sets(
    design: Design, floor: int, most_nodes: int, count: int
) -> list[tuple[int, tuple[int, ...]]]:
    """The sets on which paths of ``floor`` cycles or more end, slowest first, with their cycles.

    Its work is counted and not timed, so that a design may rest on it. Raises ``GaveUp`` past ``most_nodes``.
    """
    from gpcforge.solvers.active_set.proof.forecast import forecast
    from gpcforge.solvers.active_set.proof.search import Search

    engine = design.datapath.engine
    assert isinstance(engine, DirectEngine)
    before, region = engine.front_cycles, Region(design.qp)
    paths, image, outline = _paths(design, engine.solver, region, Budget(inf), engine.cycle_cap - before)
    waiting, nodes, ends = [paths.root(outline)], 0, defaultdict[tuple[int, ...], list[Any]](list)
    too_many = forecast(paths, waiting, outline, most_nodes).nodes >= most_nodes
    while waiting:
        if too_many or nodes > 2 * most_nodes:
            raise GaveUp("there are too many paths")
        explored = paths.explore(waiting, outline, floor - before, paths.batch)
        waiting, nodes = list(explored.waiting), nodes + explored.expanded
        for cell, end in (entry for entry in explored.ends if not entry[1].cap):
            cells = sorted([*ends[end.segments], (cell, end)], key=lambda entry: -entry[1].cycles)
            ends[end.segments] = cells[:_CELLS_PER_SET]
    search, found = Search(outline, 0, ()), dict[tuple[int, ...], int]()
    for cell, end in sorted(
        (entry for cells in ends.values() for entry in cells), key=lambda it: -it[1].cycles
    ):
        if end.segments not in found and len(found) < count:
            search = replace(search, slowest=()).with_end(cell, end, image)
            found |= {end.segments: before + end.cycles} if search.slowest else {}
    return [(cycles, segments) for segments, cycles in found.items()]


def _paths(
    design: Design,
    solver: RowSolver,
    region: Region,
    budget: Budget,
    deadline: int,
    *,
    mirrored: bool = False,
) -> tuple["Paths", "RegionImage", "Polyhedron"]:
    """Only the table's paths cover its rounding."""
    assert isinstance(solver, SetTable | Orthogonal)
    if isinstance(solver, Orthogonal) and solver.rule == STEEPEST_EDGE:
        raise GaveUp(
            f'the paths of "{STEEPEST_EDGE}" rest on rough lengths, and cannot be listed; '
            'for a proof, set solver.selection = "most-violated"'
        )
    from gpcforge.solvers.active_set.orthogonal.paths import OrthogonalPaths
    from gpcforge.solvers.active_set.proof.image import image_of
    from gpcforge.solvers.active_set.table.paths import TablePaths

    image = image_of(design, region, rounded=isinstance(solver, SetTable))
    if isinstance(solver, SetTable):
        return TablePaths(solver, image.forms, deadline), image, image.outline(0, budget)
    rows = ROW_LENGTH * unit_rows(design.qp).problem.rows
    paths = OrthogonalPaths(solver, rows @ rows.T, image.forms, deadline, mirrored and image.symmetric)
    return paths, image, image.outline(_NO_INTERIOR, budget)
