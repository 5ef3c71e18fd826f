"""From samples to a checked explicit engine: every region where they fit, else the slowest to solve."""

from dataclasses import replace
from math import comb

import numpy as np

from gpcforge.fixed.limbs import MULTIPLIER_WIDTH
from gpcforge.solvers.active_set.design import active_set
from gpcforge.solvers.active_set.unit_rows import WIDEST_VALUE, UnitRows, direct_candidate, unit_rows
from gpcforge.solvers.explicit.layout import laid_out, regions_report, within_memory
from gpcforge.solvers.explicit.partial import partial
from gpcforge.solvers.explicit.space import Space
from gpcforge.solvers.explicit.tables import tabulate
from gpcforge.solvers.protocol import Candidate, Setting
from gpcforge.status import Status

# Counts bound the work, never the clock: a spec must give the same design everywhere.
_MOST_REGIONS = 2500
_MOST_PROGRAMS = 40_000
_FEW_ACTIVE_SETS = 20 * _MOST_REGIONS
_SEEDS = 8
_HEADROOM = 8  # a word's reach over the largest constraint value seen
_WIDEST_OVERLAP = 1 / 16  # of the tolerance
_ONLINE_SHARE, _LEAST_ONLINE = 2 / 3, 16  # of the multipliers, beside a partial enumeration
_QUICKEST = 16  # cycles; no explicit engine takes fewer


def explicit(setting: Setting, rows: UnitRows) -> Candidate:
    if not len(rows.problem.rows):
        return active_set(setting, rows)  # with no limit to meet, there is nothing to store
    space = Space(setting)
    if complete := _complete(space):
        return complete
    online = alone = active_set(setting, rows)
    budget = max(int(_ONLINE_SHARE * setting.hardware.multipliers), _LEAST_ONLINE)
    if alone.engine.multipliers > budget:  # the search needs multipliers of its own
        online = active_set(
            replace(setting, hardware=setting.hardware.model_copy(update={"multipliers": budget})), rows
        )
    return min(partial(space, online), alone, key=lambda it: it.checked.cycles.max(initial=0))


def explicit_rival(setting: Setting, online: Candidate) -> Candidate | None:
    """A complete enumeration whose worst case beats ``online``'s, if a few seconds find one that fits.

    Partial enumeration is no rival: beside the online solver it is too large to route.
    """
    worst = int(online.checked.cycles.max(initial=0))
    if worst <= 2 * _QUICKEST or not len(unit_rows(setting.qp).problem.rows):
        return None
    rival = _complete(Space(setting))
    return rival if rival and rival.checked.cycles.max(initial=0) < worst else None


def _complete(space: Space) -> Candidate | None:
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
    report = {"word_lengths": {"level": width}, "regions": regions_report(solver, complete=True)}
    fewer = replace(rows, problem=replace(rows.problem, free_rows=free_rows))
    candidate = direct_candidate(setting, fewer, grid.step, solver, report)
    return candidate if candidate.checked.worst_error <= 1 else None


def _too_many_regions(space: Space) -> bool:
    """Whether the rows allow very many active sets, and the samples alone show a good part of the limit."""
    rows, multipliers = space.rows, space.setting.workload.everything.multipliers
    count, moves = rows.problem.rows.shape
    sets = sum(comb(count, size) * 2**size for size in range(min(count, moves) + 1))
    return sets > _FEW_ACTIVE_SETS and len(np.unique(np.sign(multipliers), axis=0)) > _MOST_REGIONS / 10
