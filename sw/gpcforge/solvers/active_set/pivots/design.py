"""From samples to a checked pivoting engine: which format, how many lanes, and its iteration cap."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from itertools import islice

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.errors import DesignError
from gpcforge.fixed.limbs import LARGEST_COEFFICIENT, OPEN, inwards
from gpcforge.fixed.predictor import MULTIPLIERS_PER_LANE
from gpcforge.fixed.resources import EASILY_ROUTED
from gpcforge.solvers.active_set.engine import RowEngine
from gpcforge.solvers.active_set.goldfarb_idnani import predecessors
from gpcforge.solvers.active_set.pivots.engine import pivot_engine
from gpcforge.solvers.active_set.pivots.formats import (
    LEAST_MARGIN,
    PivotFormat,
    built_solver,
    free_lines,
    likely_formats,
    move_lengths,
    value_margin,
)
from gpcforge.solvers.active_set.pivots.inverse_root import ONE_BITS
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.pivots.plan import MOST_CHANGES, SCALAR_MULTIPLIERS
from gpcforge.solvers.active_set.unit_rows import (
    UnitRows,
    direct_candidate,
)
from gpcforge.solvers.protocol import Candidate, Check, Misfit, Setting, Unsuited
from gpcforge.status import Status

# Up to so many rows, so many multipliers. See "Multipliers and routing" in docs/solvers.md.
_ROUTED = ((50, EASILY_ROUTED), (64, 40), (np.inf, 44))
_SOFT_MARGINS = 16  # the most that a soft row adds to its margin, in margins
_MULTIPLIER_MARGIN = 64
_QUICK_CHECK = 100_000  # samples times rows
_QUICK_EFFORT = 30_000_000
_FULL_CHECKS = 3
_UNSOLVED = 5e-4
_OUTSIDE = 0.01  # the share of the samples that those outside their ranges count for; the workload has none
_ACCEPTED_ERROR = 0.5  # of the tolerance; fresh samples have shown twice the error of the checked ones
_SPARE_MOVE_BITS = 2  # a retuned controller may want larger moves


def pivoting(setting: Setting, rows: UnitRows, rule: str) -> Candidate:
    """Start from the formats that the exact solutions suggest, and try their neighbours if those err."""
    if setting.hardware.multipliers < SCALAR_MULTIPLIERS + 4:
        raise Unsuited(
            f"hardware.multipliers: the active-set solver needs {SCALAR_MULTIPLIERS + 4}; "
            "raise it, or choose another solver"
        )
    workload = setting.workload
    stride = 1 + max(workload.everything.multipliers.size // _QUICK_CHECK, workload.effort // _QUICK_EFFORT)

    @cache
    def judged(words: PivotFormat, stride: int) -> tuple[tuple[float, float], Candidate]:
        candidate = pivot_candidate(setting, rows, rule, words, np.s_[::stride])
        return _shortfall(candidate.checked, -(-setting.loop_count // stride), words), candidate

    def exists(words: PivotFormat) -> bool:
        try:
            pivot_candidate(setting, rows, rule, words, np.s_[:1])
        except DesignError:  # the gains outgrow even a separate front
            return False
        return True

    # A few samples show most faults, so the whole workload is kept for the formats that pass those.
    formats = [
        it for it in dict.fromkeys(likely_formats(setting, rows)) if not it.separate_front or exists(it)
    ]
    tried = []
    passing = (words for words in formats if not any(judged(words, stride)[0]))
    for words in islice(passing, _FULL_CHECKS):
        tried.append(words)
        if not any(judged(words, 1)[0]):
            break
    else:
        # None is without fault, so take one that keeps the tolerance and leaves the fewest unsolved.
        failing = [words for words in formats if any(judged(words, stride)[0])]
        for words in sorted(failing, key=lambda words: judged(words, stride)[0]):
            tried.append(words)
            if not judged(words, 1)[0][0] or judged(words, stride)[0][0]:
                break
    words = min(tried, key=lambda words: judged(words, 1)[0])
    best = _fitted(setting, judged(words, 1)[1], partial(pivot_candidate, setting, rows, rule, words))
    return best if setting.solver.max_iterations else _with_cap(best)


def _fitted(setting: Setting, widest: Candidate, make: Callable[[slice, int], Candidate]) -> Candidate:
    """With the most lanes that fit the device. They change the cycles, and hardly the rounding."""
    assert isinstance(widest.engine, RowEngine)
    if not setting.built and not setting.fits(widest):
        for lanes in range(widest.engine.solver.lanes - 1, 0, -1):
            if setting.fits(make(np.s_[:1], lanes)):
                return make(np.s_[:], lanes)
    return widest


def pivot_candidate(
    setting: Setting, rows: UnitRows, rule: str, words: PivotFormat, which: slice, lanes: int | None = None
) -> Candidate:
    """The engine with these words and at most so many ``lanes``, checked on part of the workload."""
    solver, units = _solver(setting, rows, rule, words, lanes or _most_lanes(setting, rows, words))
    report = {
        "word_lengths": {"level": solver.width, "tableau": ONE_BITS + 2},
        "selection": rule,
        "lanes": solver.lanes,
    }
    if words.separate_front:
        return direct_candidate(setting, rows, words.step, solver.unwatched(), report, which)
    free = free_lines(rows) / units[:, None] * setting.theta_steps
    if setting.built and np.abs(free).max() * 2.0**solver.coarse > LARGEST_COEFFICIENT * (1 + 1e-9):
        raise Misfit(
            "controller: a gain is too large for the built formats; "
            "keep the weights, the model's gain and the tolerance nearer to the build's"
        )
    engine, offsets = pivot_engine(solver, free, setting.qp.recursion.states)
    return Candidate(engine, offsets, setting.check(engine, offsets, which), report)


def _most_lanes(setting: Setting, rows: UnitRows, words: PivotFormat) -> int:
    if built := built_solver(setting):
        return built.lanes
    routed = next(multipliers for most, multipliers in _ROUTED if len(rows.whole.rows) <= most)
    budget = min(setting.hardware.multipliers, routed - MULTIPLIERS_PER_LANE)  # less the predictor's
    return (budget - SCALAR_MULTIPLIERS) // words.lane_multipliers


def _shortfall(checked: Check, loop_count: int, words: PivotFormat) -> tuple[float, float]:
    """How far an engine is from a safe accuracy, and from solving every sample."""
    unsolved = 10 * np.mean(~checked.solved[: loop_count or None]) + np.mean(~checked.solved)
    unsolved += _OUTSIDE * words.cramped
    return max(checked.worst_error - _ACCEPTED_ERROR, 0), max(float(unsolved) - _UNSOLVED, 0)


def _solver(
    setting: Setting, rows: UnitRows, rule: str, words: PivotFormat, most_lanes: int
) -> tuple[Pivots, Floats]:
    """The solver, and what the lowest bit of each of its lines is worth."""
    problem, whole, qp, step, width = rows.problem, rows.whole, setting.qp, words.step, words.width
    watched, slack = ~whole.steerable, rows.tolerance / 8
    move_shifts = np.floor(np.log2(setting.move_steps / (move_lengths(setting, rows) * step)))
    move_shifts -= _SPARE_MOVE_BITS * setting.loadable
    if built := built_solver(setting):
        move_shifts = built.move_shifts
    units = np.r_[np.full(len(whole.rows), step), setting.move_steps / 2.0**move_shifts]
    lines = np.vstack([problem.rows, whole.rows[watched], problem.moves]) * (step / units)[:, None]
    # The first change undoes the largest violation, so its root must err least. This only scales multipliers.
    diagonal = words.root.exact_pivot
    matrix = np.rint(lines @ problem.rows.T * diagonal * 2.0**ONE_BITS).astype(np.int64)
    np.fill_diagonal(matrix, round(diagonal * 2**ONE_BITS))

    series = qp.series if len(qp.series) else np.arange(len(qp.rows))
    # A cap past the word's reach acts as none: only a sample that is out of range could tell.
    soft = problem.cap / step < 2 ** (width - 1)
    cap = np.where(soft, np.ceil(problem.cap / step / diagonal / 2**words.guard), OPEN)
    margin = max(value_margin(rows, words.root) / step, LEAST_MARGIN << words.guard)
    # A soft row with too small a pivot flips. That is right only for a violation that its capped multiplier
    # cannot undo, so a smaller one is let be, as far as the tolerance allows: it would flip to and fro.
    let_be = np.minimum(
        problem.cap / 4 ** (words.root.exponents - 1), _SOFT_MARGINS * value_margin(rows, words.root)
    )
    margins = margin + soft * let_be / step
    passes = -(-len(lines) // most_lanes)
    return Pivots(
        matrix,
        int(np.linalg.matrix_rank(problem.rows)),
        *rows.bounds(step, width),
        cap.astype(np.int64),
        watched=inwards(np.c_[whole.low - slack, whole.high + slack][watched], units[: watched.sum()]),
        hard=np.isinf(whole.cap[watched]),
        margins=margins.astype(np.int64),
        margin_bits=int(np.log2(max(margin / 2**words.root.scale * _MULTIPLIER_MARGIN, LEAST_MARGIN))),
        move_shifts=move_shifts.astype(np.int64),
        root=words.root,
        rule=rule,
        previous=predecessors(series[whole.steerable]),
        width=width,
        guard=words.guard,
        lanes=-(-len(lines) // passes),
        lane_multipliers=words.lane_multipliers,
        dead_end=int(Status.INFEASIBLE if setting.reports_conflicts else Status.RANGE),
        iteration_cap=min(setting.solver.max_iterations or 8 * len(problem.rows) + 32, MOST_CHANGES),
        loadable=setting.loadable,
    ), units


def _with_cap(candidate: Candidate) -> Candidate:
    """Three times the most changes seen, or more where the counter's bits allow."""
    engine = candidate.engine
    assert isinstance(engine, RowEngine)
    wanted = max(3 * int(candidate.checked.iterations.max(initial=0)), 31)
    cap = min(2 ** wanted.bit_length() - 1, MOST_CHANGES)
    return replace(candidate, engine=replace(engine, solver=replace(engine.solver, iteration_cap=cap)))
