"""The engine for a spec's method, and the choice among them that ``auto`` makes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from gpcforge.design import first_order
from gpcforge.design.active_set import active_set
from gpcforge.design.explicit import explicit
from gpcforge.design.setting import Candidate, Setting, Unsuited
from gpcforge.errors import DesignError

_MAKERS: dict[str, Callable[[Setting], Candidate]] = {
    "active-set": active_set,
    "explicit": explicit,
    **{method: partial(first_order.first_order, method=method) for method in first_order.METHODS},
}
_MANY_ROWS = 32
_UNSOLVED = 1e-3  # the share of samples that may end unsolved before it counts against an engine

Fits = Callable[[Candidate], bool]


def make_engine(setting: Setting, fits: Fits) -> Candidate:
    """``fits`` says whether a candidate suits the device and the sample time."""
    method = setting.solver.method
    if method == "auto":
        return _quickest(setting, fits)
    if method not in first_order.METHODS and (reason := _only_first_order(setting)):
        raise Unsuited(f"solver.method: {reason} needs gpad, fama or admm; choose one of those, or auto")
    return _MAKERS[method](setting)


def _only_first_order(setting: Setting) -> str:
    return (
        "a loadable build" if setting.loadable else "solver.warm_start" if setting.solver.warm_start else ""
    )


def _quickest(setting: Setting, fits: Fits) -> Candidate:
    ranked: list[tuple[tuple, Candidate]] = []
    failure: Exception | None = None
    for method in _contenders(setting, ranked):
        try:
            candidate = _MAKERS[method](setting)
        except (Unsuited, DesignError) as error:
            failure = error
        else:
            ranked.append((_rank(setting, candidate, fits), candidate))
            ranked.sort(key=lambda entry: entry[0])
    if not ranked:
        assert failure
        raise failure
    compared = [
        {"solver": c.engine.method, "worst_cycles": rank[-1], "suits": not any(rank[:-1])}
        for rank, c in ranked
    ]
    best = ranked[0][1]
    return replace(best, facts=best.facts | {"compared": compared})


def _contenders(setting: Setting, ranked: list[tuple[tuple, Candidate]]) -> Iterator[str]:
    """The methods worth their time, given the best so far. Tuning takes most of it, so it comes last."""

    def best_suits() -> bool:
        return bool(ranked) and not any(ranked[0][0][:-1])

    if not _only_first_order(setting):
        yield "active-set"
    if best_suits() and ranked[0][0][-1] <= first_order.hopeful_cycles(setting):
        return
    yield "admm"
    # GPAD is FAMA with another step, and neither fits where ADMM does not.
    if len(setting.qp.rows) <= _MANY_ROWS and not (best_suits() and ranked[0][1].engine.method != "admm"):
        yield "fama"


def _rank(setting: Setting, candidate: Candidate, fits: Fits) -> tuple:
    """Least is best: true statuses, then the device, then solving the random loops, then the worst cycles."""
    checked = candidate.checked
    unsolved = float(np.mean(~checked.solved[: setting.usual or None])) if len(checked.status) else 0.0
    return (
        checked.worst_error > 1,
        not fits(candidate),
        unsolved if unsolved > _UNSOLVED else 0,
        int(checked.cycles.max(initial=0)),
    )
