"""Cimini's partial enumeration: store the regions whose inputs the active-set solver takes longest over."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from math import ceil

import numpy as np
from scipy.sparse import csr_array, vstack

from gpcforge.arrays import Floats
from gpcforge.fixed.limbs import LIMB
from gpcforge.fixed.predictor import MULTIPLIERS_PER_LANE
from gpcforge.solvers.active_set.certificate import slowest_working_sets
from gpcforge.solvers.active_set.engine import DirectEngine
from gpcforge.solvers.active_set.orthogonal.plan import Orthogonal
from gpcforge.solvers.active_set.orthogonal.words import LEAST_MARGIN_BITS
from gpcforge.solvers.active_set.unit_rows import direct_candidate
from gpcforge.solvers.explicit.layout import KILOBIT, laid_out, regions_report, within_memory
from gpcforge.solvers.explicit.model import Explicit
from gpcforge.solvers.explicit.race import Race, race
from gpcforge.solvers.explicit.regions import CriticalRegion, Segments
from gpcforge.solvers.explicit.space import Space
from gpcforge.solvers.explicit.tables import Grid, tabulate
from gpcforge.solvers.protocol import Candidate, Unsuited
from gpcforge.worst_case.budget import GaveUp

# Counts bound the work, never the clock: a spec must give the same design everywhere.
_MOST_REGIONS = 400
_MOST_NODES = 1_000_000


def partial(space: Space, online: Candidate) -> Candidate:
    """Stores regions, slowest first, up to the number that gives the least worst case.

    Where no search can end as soon as the slowest solve does, that leaves ``online`` as it is.
    """
    setting, engine = space.setting, online.engine
    assert isinstance(engine, DirectEngine)
    spare = setting.hardware.multipliers - engine.multipliers
    if spare < MULTIPLIERS_PER_LANE:
        return online
    search = replace(setting, hardware=setting.hardware.model_copy(update={"multipliers": spare}))
    free_rows = space.rows.problem.free_rows[space.coordinates]
    fewer = replace(space.rows, problem=replace(space.rows.problem, free_rows=free_rows))
    grid = space.grid(_value_step(space, online), engine.solver.width)

    def raced(plan: Explicit, which: slice) -> Candidate:
        stored = direct_candidate(search, fewer, grid.step, plan, {}, np.s_[:1])
        assert isinstance(stored.engine, DirectEngine)
        both, offsets = (
            race(engine, stored.engine, space.coordinates),
            csr_array(vstack([online.offsets, stored.offsets])),
        )
        report = online.report | {"regions": regions_report(plan, complete=False)}
        return Candidate(both, offsets, setting.check(both, offsets, which), report)

    regions, plans = list[CriticalRegion](), list[tuple[int, int, Explicit]]()
    slowest = _slowest_sets(space, grid, online)
    for region, slowest_left in _storable(space, grid, online, slowest):
        regions.append(region)
        # Every count up to a dozen is tried, and fewer from there on.
        if slowest_left and len(regions) % (len(regions) // 12 + 1):
            continue
        if not within_memory(setting, plan := tabulate(regions, grid)):
            if plans:
                break
            raise Unsuited(
                f"solver.memory: one region takes {ceil(plan.bits / KILOBIT)} kilobits; "
                'raise it, or set solver.method to "active-set"'
            )
        if (
            fitting := laid_out(search, plan, free_rows, lambda it: setting.fits(raced(it, np.s_[:1])))
        ) is None:
            break
        both = raced(fitting, np.s_[:1]).engine
        assert isinstance(both, Race)
        plans.append((max(both.hit_cycles, slowest_left), len(plans), fitting))
        if both.hit_cycles > min(plans)[0]:
            break
    return raced(min(plans)[2], np.s_[:]) if plans and min(plans)[0] <= slowest[0][0] else online


def _storable(
    space: Space, grid: Grid, online: Candidate, slowest: list[tuple[int, Segments]]
) -> Iterator[tuple[CriticalRegion, int]]:
    """Each region that can be stored, slowest first, with the cycles of the slowest that is left after it."""
    partition, margins = (
        space.partition(grid.step * 2 ** (grid.width - 1), grid.overlap),
        _margins(space, grid, online),
    )
    unstored = 0
    for (cycles, segments), (following, _) in zip(slowest, slowest[1:], strict=False):
        region = partition.region(segments, margins)
        if region is not None and grid.holds_law(region):
            unstored = max(unstored, cycles * (not grid.may_overlap(region).all()))
            yield region, max(unstored, following)
        else:
            unstored = max(unstored, cycles)


def _slowest_sets(space: Space, grid: Grid, online: Candidate) -> list[tuple[int, Segments]]:
    """The final working sets by their cycles: of a proof's paths where those are few, else of the workload.

    The last entry stands for all that are not listed.
    """
    setting, cycles = space.setting, online.checked.cycles
    if setting.design_of:
        with suppress(GaveUp):
            floor = int(np.quantile(cycles, 0.9))
            found = slowest_working_sets(setting.design_of(online), floor, _MOST_NODES, _MOST_REGIONS + 1)
            return found if len(found) > _MOST_REGIONS else [*found, (floor - 1, ())]
    partition, sampled = (
        space.partition(grid.step * 2 ** (grid.width - 1), grid.overlap),
        dict[Segments, int](),
    )
    for sample in np.argsort(-cycles, kind="stable"):
        if len(sampled) > _MOST_REGIONS:
            break
        if (segments := partition.segments_at(space.points[:, sample])) is not None:
            sampled.setdefault(segments, int(cycles[sample]))
    return [*((count, segments) for segments, count in sampled.items()), (0, ())][: _MOST_REGIONS + 1]


def _margins(space: Space, grid: Grid, online: Candidate) -> tuple[Floats, float]:
    """How far past its end the online solver lets a constraint value lie, and a multiplier.

    A stored region reaches as far, so that it holds every input that the online solver ends there.
    """
    assert isinstance(online.engine, DirectEngine)
    solver, count = online.engine.solver, len(space.rows.problem.rows)
    if isinstance(solver, Orthogonal):
        margin = 2.0**LEAST_MARGIN_BITS * grid.step
        return np.full(count, margin), margin
    return np.full(count, 2 * solver.margin * grid.step), 0.0


def _value_step(space: Space, online: Candidate) -> float:
    """What a value's lowest bit is worth in the online engine, as its front's coefficients show."""
    free_rows, front = space.rows.problem.free_rows, online.engine.front
    exact = free_rows * space.setting.theta_steps * 2.0 ** (front.shifts[: len(free_rows), None] + LIMB)
    built = np.hstack([online.offsets.toarray(), front.coefficients])[: len(free_rows)]
    return float(np.sum(exact**2) / np.sum(exact * built)) if built.any() else space.rows.tolerance / 2**LIMB
