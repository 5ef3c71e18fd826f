"""Runs a solver on every input at once: each of its decisions cuts a cell of the region in pieces."""

import time
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from gpcforge.cache import cache_folder, code_digest, digest
from gpcforge.errors import ToolError
from gpcforge.progress import note
from gpcforge.solvers.active_set.proof.cells import Explored, Paths, Polyhedron
from gpcforge.solvers.active_set.proof.forecast import forecast
from gpcforge.solvers.active_set.proof.image import RegionImage
from gpcforge.solvers.active_set.proof.search import Search, Stopped, save_search, saved_search
from gpcforge.worst_case.budget import Budget

_TOO_LONG = 3  # budgets, by a forecast that is rough
_FIRST_FORECAST, _FORECAST_SHARE = 3, 0.02  # seconds, and of the budget, before the first
_SAVING_SECONDS = 30
_JOBS_PER_WORKER = 2  # so that none waits while an answer is looked at
_NODES_PER_JOB = 16


def partition(paths: Paths, image: RegionImage, start: Search, budget: Budget, *, name: str) -> Search:
    """The finished search, whose first cell, if any, is the slowest in the region. Raises ``Stopped``.

    ``name`` stands for all that decides the result. An earlier search of that name is taken up again.
    """
    file = cache_folder("searches") / digest(name, code_digest())
    search = saved_search(file) or start
    if search.ended and search.waiting:
        note(f"Going on from an earlier search, which followed {search.ended * paths.copies:,} paths.")
    paths.explore(start.waiting, start.outline, start.floor, 1)  # compiles, which the pace must leave out
    pace, saved = _Pace(paths, budget), time.monotonic()
    try:
        with closing(_steps(paths, image, search, budget)) as steps:
            for search, expanded in steps:
                if time.monotonic() > saved + _SAVING_SECONDS:
                    saved = time.monotonic()
                    save_search(search, file)
                pace.check(search, expanded)
    finally:
        save_search(search, file)
    return search


def _steps(
    paths: Paths, image: RegionImage, search: Search, budget: Budget
) -> Generator[tuple[Search, int], None, None]:
    """The whole search after each job, and that job's nodes. Jobs count in the order of their starts."""
    running: deque[tuple[Sequence[Any], Future[Explored]]] = deque()
    waiting, most = list(search.waiting), _JOBS_PER_WORKER * budget.workers.count
    with ExitStack() as stack:
        executor: Executor = budget.workers.executor or stack.enter_context(
            ThreadPoolExecutor(budget.workers.count)
        )
        stack.callback(lambda: [future.cancel() for _, future in running])
        while waiting or running:
            while waiting and len(running) < most:
                share = min(-(-len(waiting) // (most - len(running))), _NODES_PER_JOB)
                job, waiting = waiting[-share:], waiting[:-share]
                given = (paths, job, search.outline, search.floor, code_digest())
                running.append((job, executor.submit(_explore, *given)))
            explored = _answer(running.popleft()[1], budget)
            waiting += explored.waiting
            unfinished = [node for job, _ in running for node in job]
            search = replace(search.after(explored, image), waiting=(*waiting, *unfinished))
            yield search, explored.expanded


def _explore(paths: Paths, waiting: Sequence[Any], outline: Polyhedron, floor: int, code: str) -> Explored:
    if code != code_digest():
        raise ToolError("a worker has other gpcforge code than this command; use one version throughout")
    return paths.explore(waiting, outline, floor, paths.batch)


def _answer(future: Future[Explored], budget: Budget) -> Explored:
    if budget.workers.executor is None:
        return future.result()
    try:
        return future.result(timeout=max(budget.left, 0) + _SAVING_SECONDS)
    except ToolError:
        raise
    except Exception as error:  # whatever a worker raised, that it kept dying, or that none is left
        raise ToolError(
            f"the cluster failed ({type(error).__name__}: {error}). Run this again to resume the search."
        ) from None


class _Pace:
    """Gives a search up when its time is over, or as soon as a forecast shows that it will be."""

    def __init__(self, paths: Paths, budget: Budget) -> None:
        self._paths, self._budget, self._started, self._expanded = paths, budget, time.monotonic(), 0
        self._next_forecast = max(_FIRST_FORECAST, _FORECAST_SHARE * budget.seconds)

    def check(self, search: Search, expanded: int) -> None:
        self._expanded += expanded
        budget, spent = self._budget, time.monotonic() - self._started
        if not search.waiting or (budget.left > 0 and spent < self._next_forecast):
            return
        self._next_forecast, rate = 3 * spent, self._expanded / spent
        allowed = _TOO_LONG * budget.seconds * rate
        left = forecast(self._paths, search.waiting, search.outline, 1e6 * allowed)
        if budget.left > 0 and left.nodes < allowed:
            return
        ended, to_go = search.ended * self._paths.copies, left.paths * self._paths.copies
        seconds = left.nodes / rate
        raise Stopped(
            f"the budget of {budget.seconds:g} s {'ran out' if budget.left <= 0 else 'is too short'}: "
            f"{ended:,} paths have been followed, and about {_roughly(to_go)} or more are left, which take "
            f"{_roughly(seconds)} s. Another run goes on from here",
            search.slowest,
            {"paths": ended, "paths_left": to_go, "seconds_left": seconds},
        )


def _roughly(number: float) -> str:
    return f"{max(float(f'{number:.1g}'), 1):,.0f}"
