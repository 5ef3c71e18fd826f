"""From samples to a checked active-set engine: a table of the sets where that fits, else pivots."""

from dataclasses import replace

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.fixed.limbs import OPEN
from gpcforge.solvers.active_set.engine import DirectEngine
from gpcforge.solvers.active_set.goldfarb_idnani import ALL_VIOLATED, MOST_VIOLATED, predecessors
from gpcforge.solvers.active_set.pivots.inverse_root import ONE_BITS, InverseRoot
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.pivots.plan import MULTIPLIERS_PER_LANE
from gpcforge.solvers.active_set.table.design import tabled_candidate
from gpcforge.solvers.active_set.unit_rows import (
    HEADROOM,
    WIDEST_VALUE,
    UnitRows,
    direct_candidate,
    finest_step,
    value_width,
)
from gpcforge.solvers.protocol import ACCEPTED_ERROR, Candidate, Check, Setting, Unsuited
from gpcforge.status import Status

_LARGEST_SCALE = 9  # past that, rounding hides whether a row depends on others
_MOST_INDEX_BITS = 13
_MARGIN_BITS = 2
_QUICK_CHECK = 350_000  # samples times rows
_UNSOLVED = 5e-4
_MOST_CHANGES = 1023


def active_set(setting: Setting, rows: UnitRows) -> Candidate:
    rule = setting.solver.selection
    if rule in (None, ALL_VIOLATED) or not len(rows.problem.rows):
        try:
            tabled = tabled_candidate(setting, rows)
            if rule or tabled.checked.worst_error <= 1 or not len(rows.problem.rows):
                return tabled
        except Unsuited:
            if rule:
                raise
    return _pivoting(setting, rows, rule or MOST_VIOLATED)


def _pivoting(setting: Setting, rows: UnitRows, rule: str) -> Candidate:
    """Start from the formats that the exact solutions suggest, and try their neighbours if those err."""
    multipliers = np.abs(setting.workload.everything.multipliers / rows.whole.scale)[:, rows.whole.steerable]
    peak = max(rows.peak(setting), multipliers.max(initial=0))
    scale = int(np.clip(np.ceil(np.log2(_largest_inverse(rows, multipliers)) / 2) + 2, 4, _LARGEST_SCALE))
    # The root errs by about 4**-index_bits, which leaves that share of a violation.
    bits = int(np.clip(np.ceil(np.log2(rows.peak(setting) / rows.tolerance) / 2) + 2, 8, _MOST_INDEX_BITS))
    finer = min(bits + 1, _MOST_INDEX_BITS)
    roots = [
        InverseRoot(scale, bits),
        *(InverseRoot(scale + up, finer) for up in (-1, 1, -2) if 2 < scale + up <= _LARGEST_SCALE),
    ]

    # If the words cannot hold the range and the tolerance both, they keep the tolerance and report `range`.
    leasts = finest_step(peak, WIDEST_VALUE), 0.0
    every = (_pivots(setting, rows, rule, root, peak, least) for least in leasts for root in roots)
    plans = {(step, pivots.root): (step, pivots) for step, pivots in every}

    def tried(step: float, pivots: Pivots, stride: int) -> Candidate:
        report = {"word_lengths": {"level": pivots.width, "tableau": ONE_BITS + 2}, "selection": rule}
        thinned = replace(
            setting, check=lambda engine, offsets, _: setting.check(engine, offsets, np.s_[::stride])
        )
        return direct_candidate(thinned, rows, step, pivots, report | {"lanes": pivots.lanes})

    stride, results = 1 + multipliers.size // _QUICK_CHECK, []
    for step, pivots in plans.values():
        candidate = tried(step, pivots, stride)
        results.append(
            (_shortfall(candidate.checked, -(-setting.loop_count // stride)), (step, pivots), candidate)
        )
        if not any(results[-1][0]):
            break
    _, plan, best = min(results, key=lambda result: result[0])
    best = best if stride == 1 else tried(*plan, 1)
    return best if setting.solver.max_iterations else _with_cap(best)


def _shortfall(checked: Check, loop_count: int) -> tuple[float, float]:
    """How far an engine is from a safe accuracy, and from solving every sample."""
    unsolved = 10 * np.mean(~checked.solved[: loop_count or None]) + np.mean(~checked.solved)
    return max(checked.worst_error - ACCEPTED_ERROR, 0), max(float(unsolved) - _UNSOLVED, 0)


def _largest_inverse(rows: UnitRows, multipliers: Floats) -> float:
    """The largest diagonal entry of the tableau at any exact solution."""
    problem, largest = rows.problem, 1.0
    resting = (multipliers > rows.tolerance * 1e-6) & (multipliers < problem.cap * (1 - 1e-2))
    for active in np.unique(resting, axis=0):
        chosen = problem.rows[active]
        if active.any():
            largest = max(largest, np.diag(np.linalg.pinv(chosen @ chosen.T, hermitian=True)).max())
    return largest


def _pivots(
    setting: Setting, rows: UnitRows, rule: str, root: InverseRoot, peak: float, least_step: float
) -> tuple[float, Pivots]:
    """What a constraint value's lowest bit is worth, and the solver."""
    problem, qp = rows.problem, setting.qp
    # A pivot may be as small as 4**-scale, and a violation then moves the optimum by 2**scale times itself.
    finest = rows.tolerance / 2 ** (root.scale + _MARGIN_BITS + 3)
    width = value_width(setting, peak / finest)
    # Where the word is too short for both, the range takes some of the bits that only a tiny pivot needs.
    step = float(np.clip(HEADROOM / 2 * peak / 2 ** (width - 1), finest, 4 * finest))
    step = max(step, least_step)

    lengths = np.linalg.norm(problem.moves, axis=1)
    lengths = np.where(lengths > 0, lengths, setting.move_steps / step)  # a move that no row changes
    move_shifts = np.floor(np.log2(setting.move_steps / (lengths * step))).astype(np.int64)
    moves = problem.moves * (step * 2.0**move_shifts / setting.move_steps)[:, None]
    # The first change undoes the largest violation, so its root must err least. This only scales multipliers.
    diagonal = root.exact_diagonal
    matrix = np.rint(np.vstack([problem.rows, moves]) @ problem.rows.T * diagonal * 2.0**ONE_BITS)

    most_lanes = (setting.hardware.multipliers - 1) // MULTIPLIERS_PER_LANE - 1
    if most_lanes < 1:
        raise Unsuited(
            f"hardware.multipliers: the active-set solver needs {2 * MULTIPLIERS_PER_LANE + 1}; "
            "raise it, or choose another solver"
        )
    passes = -(-len(matrix) // most_lanes)
    series = qp.series if len(qp.series) else np.arange(len(qp.rows))
    # A cap past the word's reach acts as none: only a sample that is out of range could tell.
    cap = np.where(problem.cap / step < 2 ** (width - 1), np.ceil(problem.cap / step / diagonal**2), OPEN)
    return step, Pivots(
        matrix.astype(np.int64),
        int(np.linalg.matrix_rank(problem.rows)),
        *rows.bounds(step, width),
        cap.astype(np.int64),
        margin_bits=_MARGIN_BITS,
        move_shifts=move_shifts,
        root=root,
        rule=rule,
        previous=predecessors(series[rows.whole.steerable]),
        width=width,
        lanes=-(-len(matrix) // passes),
        dead_end=int(Status.INFEASIBLE if setting.reports_conflicts else Status.RANGE),
        iteration_cap=min(setting.solver.max_iterations or 8 * len(problem.rows) + 32, _MOST_CHANGES),
    )


def _with_cap(candidate: Candidate) -> Candidate:
    """Three times the most changes seen, or more where the history's address bits allow."""
    engine = candidate.engine
    assert isinstance(engine, DirectEngine) and isinstance(engine.solver, Pivots)
    wanted = max(3 * int(candidate.checked.iterations.max(initial=0)), 31)
    cap = min(2 ** wanted.bit_length() - 1, _MOST_CHANGES)
    return replace(candidate, engine=replace(engine, solver=replace(engine.solver, iteration_cap=cap)))
