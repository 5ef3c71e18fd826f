"""From samples to a checked explicit engine: every region where they fit, else the slowest to solve."""

from collections.abc import Iterator
from dataclasses import replace
from math import ceil, comb
from typing import Any

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH, WORD
from gpcforge.solvers.active_set.design import active_set
from gpcforge.solvers.active_set.engine import DirectEngine
from gpcforge.solvers.active_set.pivots.engine import PivotEngine
from gpcforge.solvers.active_set.unit_rows import WIDEST_VALUE, UnitRows, direct_candidate, unit_rows
from gpcforge.solvers.explicit.layout import KILOBIT, laid_out, within_memory
from gpcforge.solvers.explicit.model import Explicit
from gpcforge.solvers.explicit.polytope import Polytopes
from gpcforge.solvers.explicit.regions import CriticalRegion, Partition, coordinate_rows
from gpcforge.solvers.explicit.tables import Grid, tabulate
from gpcforge.solvers.protocol import Candidate, Setting, Unsuited
from gpcforge.status import Status

# Counts bound the work, never the clock: a spec must give the same design everywhere.
_MOST_REGIONS = 2500
_MOST_PROGRAMS = 40_000
_FEW_ACTIVE_SETS = 20 * _MOST_REGIONS
_MOST_PARTIAL_REGIONS = 250
_SEEDS = 8
_HEADROOM = 8  # a word's reach over the largest constraint value seen
_WIDEST_OVERLAP = 1 / 16  # of the tolerance
_ROUTED_LUTS = 12_000  # in a larger core, the wires from facets to regions stall the router
_QUICKEST = 16  # cycles; no explicit engine takes fewer


def explicit(setting: Setting, rows: UnitRows) -> Candidate:
    if not len(rows.problem.rows):
        return active_set(setting, rows)  # with no limit to meet, there is nothing to store
    space = _Space(setting)
    return _complete(space) or _partial(space, _behind_a_front(space, active_set(setting, rows)))


def explicit_rival(setting: Setting, online: Candidate) -> Candidate | None:
    """A complete enumeration whose worst case beats ``online``'s, if a few seconds find a small one.

    Partial enumeration is no rival: its search delays every sample that it has not stored.
    """
    worst = int(online.checked.cycles.max(initial=0))
    if worst <= 2 * _QUICKEST or not len(unit_rows(setting.qp).problem.rows):
        return None
    luts = min(setting.capacity.luts or _ROUTED_LUTS, _ROUTED_LUTS)
    rival = _complete(_Space(replace(setting, capacity=replace(setting.capacity, luts=luts))))
    return rival if rival and rival.checked.cycles.max(initial=0) < worst else None


class _Space:
    """The few coordinates that the QP depends on, and the workload in them."""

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


def _complete(space: _Space) -> Candidate | None:
    """Every region that a word of each coordinate can reach, so that no online solver is needed."""
    setting, rows = space.setting, space.rows
    if _too_many_regions(space):
        return None
    reach, overlap = _HEADROOM * rows.peak(setting), _WIDEST_OVERLAP * rows.tolerance
    partition = space.partition(reach, overlap)
    seeds = map(partition.segments_at, space.points.T[:: space.points.shape[1] // _SEEDS + 1])
    regions = partition.explore(
        [(0,) * len(rows.problem.rows), *filter(None, seeds)],
        most_regions=_MOST_REGIONS,
        most_programs=_MOST_PROGRAMS,
    )
    if not regions:
        return None
    fixed = setting.hardware.word_length
    for width in [fixed] if fixed else range(MULTIPLIER_WIDTH + 1, WIDEST_VALUE + 1):
        grid = space.grid(reach / 2 ** (width - 1), width)
        if grid.overlap <= overlap and all(grid.holds_law(r) and grid.may_overlap(r).all() for r in regions):
            break
    else:
        return None

    # The front need give only the coordinates.
    free_rows = rows.problem.free_rows[space.coordinates]
    dead_end = Status.INFEASIBLE if setting.reports_conflicts else Status.RANGE
    plan = replace(tabulate(regions, grid), dead_end=int(dead_end))
    if not within_memory(setting, plan) or (solver := laid_out(setting, plan, free_rows)) is None:
        return None
    if np.any(solver.locate(np.rint(space.points / grid.step).astype(np.int64)) < 0):
        return None
    report = {"word_lengths": {"level": width}, "regions": _report(solver)}
    fewer = replace(rows, problem=replace(rows.problem, free_rows=free_rows))
    candidate = direct_candidate(setting, fewer, grid.step, solver, report)
    return candidate if candidate.checked.worst_error <= 1 else None


def _too_many_regions(space: _Space) -> bool:
    """Whether the rows allow very many active sets, and the samples alone show a good part of the limit."""
    rows, multipliers = space.rows, space.setting.workload.everything.multipliers
    count, moves = rows.problem.rows.shape
    sets = sum(comb(count, size) * 2**size for size in range(min(count, moves) + 1))
    return sets > _FEW_ACTIVE_SETS and len(np.unique(np.sign(multipliers), axis=0)) > _MOST_REGIONS / 10


def _behind_a_front(space: _Space, online: Candidate) -> Candidate:
    """``online``, with a front product of its own: the stored regions need its values too."""
    setting, engine = space.setting, online.engine
    if isinstance(engine, PivotEngine):
        step = _level_step(space, engine, online)
        online = direct_candidate(setting, space.rows, step, engine.solver.unwatched(), online.report)
    budget = setting.hardware.multipliers - online.engine.own_multipliers
    space.setting = replace(setting, hardware=setting.hardware.model_copy(update={"multipliers": budget}))
    return online


def _partial(space: _Space, online: Candidate) -> Candidate:
    """Store regions, slowest first, up to the number at which random loops have the least worst case."""
    setting, engine, free_rows = space.setting, online.engine, space.rows.problem.free_rows
    assert isinstance(engine, DirectEngine) and not isinstance(engine.solver, Explicit)
    grid = space.grid(_level_step(space, engine, online), engine.solver.width)
    regions, plans = list[CriticalRegion](), list[tuple[int, int, Explicit]]()
    for region, slowest_left in _slowest_regions(space, grid, online):
        regions.append(region)
        # Every count up to a dozen is tried, and fewer from there on.
        if slowest_left and len(regions) % (len(regions) // 12 + 1):
            continue
        plan = tabulate(regions, grid)
        plan = replace(plan, count=len(free_rows), coordinates=space.coordinates, online=engine.solver)
        if not within_memory(setting, plan):
            if plans:
                break
            raise Unsuited(
                f"solver.memory: one region takes {ceil(plan.bits / KILOBIT)} kilobits; "
                'raise it, or set solver.method to "active-set"'
            )
        fitting = laid_out(setting, plan, free_rows)
        if plans and fitting is None:
            break
        plan = fitting or plan  # too large even so, which the design's warnings will say
        worst = max(engine.front.schedule.delay + plan.hit_cycles, plan.search_delay + slowest_left)
        plans.append((worst, len(plans), plan))
        if plan.search_delay > min(plans)[0]:
            break
    if not plans:
        raise Unsuited(
            'solver.method: no region is accurate in these words; choose "active-set", '
            "remove hardware.word_length or loosen solver.tolerance"
        )
    engine = replace(engine, solver=(best := min(plans)[2]))
    checked = setting.check(engine, online.offsets, slice(None))
    return Candidate(engine, online.offsets, checked, online.report | {"regions": _report(best)})


def _slowest_regions(space: _Space, grid: Grid, online: Candidate) -> Iterator[tuple[CriticalRegion, int]]:
    """The region of the slowest sample not yet held, and the cycles of the slowest one left after it."""
    partition = space.partition(grid.step * 2 ** (grid.width - 1), grid.overlap)
    loops = slice(space.setting.loop_count or None)
    points: Floats = space.points[:, loops]
    left, untried = online.checked.cycles[loops].copy(), np.ones(points.shape[1], dtype=bool)
    for _ in range(_MOST_PARTIAL_REGIONS):
        if not np.any(left * untried):
            return
        untried[sample := np.argmax(left * untried)] = False
        segments = partition.segments_at(points[:, sample])
        if segments is None or (region := partition.region(segments)) is None:
            continue
        untried &= ~region.holds(points, grid.step)
        if grid.holds_law(region):
            left[region.holds(points, np.where(grid.may_overlap(region), grid.step, -grid.overlap))] = 0
            yield region, int(left.max())


def _level_step(space: _Space, engine: Engine, online: Candidate) -> float:
    """What a value's lowest bit is worth in the online engine, as its front's coefficients show."""
    free_rows, front = space.rows.problem.free_rows, engine.front
    exact = free_rows * space.setting.theta_steps * 2.0 ** (front.shifts[: len(free_rows), None] + LIMB)
    built = np.hstack([online.offsets.toarray(), front.coefficients])[: len(free_rows)]
    return float(np.sum(exact**2) / np.sum(exact * built)) if built.any() else space.rows.tolerance / 2**LIMB


def _report(plan: Explicit) -> dict[str, Any]:
    return {
        "stored": plan.regions,
        "complete": plan.online is None,
        "dimensions": len(plan.coordinates),
        "kilobits": ceil(plan.bits / KILOBIT),
        "search_cycles": plan.search_delay,
    }
