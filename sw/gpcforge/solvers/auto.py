"""The engine for a spec's method, and the choice among them that ``auto`` makes."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gpcforge.errors import DesignError
from gpcforge.solver_registry import AUTO, PUBLISHED, SOLVERS, has_core, readers_of
from gpcforge.solvers.active_set.solver import ACTIVE_SET
from gpcforge.solvers.explicit.design import explicit_rival
from gpcforge.solvers.first_order.admm import ADMM
from gpcforge.solvers.first_order.design import fewest_likely_cycles
from gpcforge.solvers.first_order.fama import FAMA
from gpcforge.solvers.lookup import solver_named
from gpcforge.solvers.protocol import Candidate, Setting, Unsuited

_MANY_ROWS, _TOO_MANY_ROWS = 32, 48
_UNSOLVED = 1e-3  # the share of samples that may end unsolved before it counts against an engine

Misses = Callable[[Candidate], list[str]]


class _Rank(NamedTuple):
    """Least is best, member by member.

    Members
    -------
    unsolved : the share of the random loops' samples, where it is enough to count.
    area : multipliers and LUTs, if the spec asks for a small core.
    """

    inaccurate: bool
    misfits: bool
    unsolved: float
    area: tuple[int, ...]
    cycles: int

    @property
    def suits(self) -> bool:
        return not (self.inaccurate or self.misfits or self.unsolved)


def make_engine(setting: Setting, misses: Misses) -> Candidate:
    """``misses`` says which of ``device``, ``sample time`` and ``overrange`` a candidate does not suit."""
    method = setting.solver.method
    if method == AUTO:
        return _quickest(setting, misses)
    if setting.loadable and setting.solver.variant == PUBLISHED:
        raise Unsuited('solver.variant: the published solvers have no loadable build; set it to "tuned"')
    if lacking := _lacks(method, setting):
        *able, last = (name for name in SOLVERS if has_core(name) and not _lacks(name, setting))
        raise Unsuited(
            f"solver.method: {lacking} needs {', '.join(able)} or {last}; choose one of those, or auto"
        )
    return solver_named(method, setting.solver.variant).design(setting)


def _lacks(method: str, setting: Setting) -> str:
    """What the setting asks for and the method does not have."""
    if setting.loadable and not solver_named(method).loadable:
        return "a loadable build"
    return "solver.warm_start" if setting.solver.warm_start and method not in readers_of("warm_start") else ""


def _quickest(setting: Setting, misses: Misses) -> Candidate:
    """Designs only the engines that have a chance, given the best so far. Tuning is slow, so it is last."""
    ranked: list[tuple[_Rank, Candidate]] = []
    failures: list[Exception] = []

    def enter(maker: Callable[[Setting], Candidate | None]) -> None:
        try:
            if candidate := maker(setting):
                ranked.append((_rank(setting, candidate, misses), candidate))
                ranked.sort(key=lambda entry: entry[0])
        except (Unsuited, DesignError) as error:
            failures.append(error)

    def best_suits() -> bool:
        return bool(ranked) and ranked[0][0].suits

    area, rows = setting.hardware.optimize == "area", len(setting.qp.rows)
    if not _lacks("active-set", setting):
        enter(ACTIVE_SET.design)
    if ranked and not area and not _lacks("explicit", setting):
        enter(partial(explicit_rival, online=ranked[0][1]))
    # With many rows the first-order solvers tune slowly, and are never the quickest.
    if not ranked or (
        rows <= _TOO_MANY_ROWS
        and (not best_suits() or area or ranked[0][0].cycles > fewest_likely_cycles(setting, ADMM.recurrence))
    ):
        enter(ADMM.design)
        # GPAD is FAMA with another step, and neither fits where ADMM does not.
        if rows <= _MANY_ROWS and (
            not best_suits() or ranked[0][1].engine.method == ADMM.recurrence.integer_rows.method
        ):
            enter(FAMA.design)
    if not ranked:
        raise failures[-1]
    compared = [
        {"solver": candidate.engine.method, "worst_cycles": rank.cycles, "suits": rank.suits}
        | {
            "misses": ["tolerance"] * (rank.inaccurate or rank.unsolved > 0)
            + (misses(candidate) if rank.misfits else [])
        }
        for rank, candidate in ranked
    ]
    return replace(ranked[0][1], report=ranked[0][1].report | {"compared": compared})


def _rank(setting: Setting, candidate: Candidate, misses: Misses) -> _Rank:
    checked, engine, area = candidate.checked, candidate.engine, setting.hardware.optimize == "area"
    unsolved = float(np.mean(~checked.solved[: setting.loop_count or None])) if len(checked.status) else 0.0
    return _Rank(
        checked.worst_error > 1,
        bool(misses(candidate)),
        unsolved if unsolved > _UNSOLVED else 0,
        (engine.multipliers, solver_named(engine.method).size(engine).luts) if area else (),
        int(checked.cycles.max(initial=0)),
    )
