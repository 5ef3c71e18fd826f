"""From samples to a checked table of every active set's operator."""

from dataclasses import replace

import numpy as np

from gpcforge.arrays import Floats, Ints
from gpcforge.fixed.limbs import LIMB, MULTIPLIER_WIDTH, WORD, best_shifts, round_coefficients
from gpcforge.qp.whiten import LeastDistance
from gpcforge.solvers.active_set.goldfarb_idnani import ALL_VIOLATED
from gpcforge.solvers.active_set.table.model import SetTable
from gpcforge.solvers.active_set.unit_rows import (
    WIDEST_VALUE,
    UnitRows,
    direct_candidate,
    value_width,
)
from gpcforge.solvers.protocol import Candidate, Setting, Unsuited
from gpcforge.status import Status

_TABLE_ROWS = 6  # more would slow the lookup below the clock
_TABLE_CONDITION = 1e6
_NOISE = 0.1  # of the allowance; a constraint value can be misjudged by twice that
_LEAST_HEADROOM = 3  # a sample outside its range doubles a value, at corners that no draw came near
_UNSEEN = 2  # the largest constraint value that rounding is bounded for, over the largest seen


def tabled_candidate(setting: Setting, rows: UnitRows) -> Candidate:
    problem, count = rows.problem, len(rows.problem.rows)
    gram = problem.rows @ problem.rows.T
    if (
        count > _TABLE_ROWS
        or np.isfinite(problem.cap).any()
        or (count and np.linalg.cond(gram) > _TABLE_CONDITION)
    ):
        raise Unsuited(
            f'solver.selection: "{ALL_VIOLATED}" needs at most {_TABLE_ROWS} rows, '
            "all hard and independent; remove the key"
        )
    operators = _operators(problem)
    # Misjudging constraint values by this much can move a move by its tolerance.
    tolerances = setting.qp.signals.tolerance[:, None]
    allowance = 1 / np.abs(operators[:, count:] / tolerances).sum(axis=2).max(initial=1e-3 / rows.tolerance)
    # Each term leaves out the product of the low limbs, which is worth up to twice its gain.
    truncation = int(2 * np.abs(operators[:, :count]).sum(axis=2).max(initial=1)) + 3
    step = min(allowance, rows.tolerance) / (16 * truncation)
    # Where the widest word is too short for both, the range comes first, and the check judges the accuracy.
    step = max(step, _LEAST_HEADROOM * rows.peak(setting) / 2 ** (WIDEST_VALUE - 1))
    operators[:, count:] *= step / setting.move_steps[:, None]
    shifts = best_shifts(np.abs(operators).max(axis=(0, 2), initial=0), LIMB + 5)

    # The constraint values only choose the set, so short coefficients do for them.
    reach, short = _reach(setting, problem) / step, operators[:, :count]
    length = setting.hardware.coefficient_length or next(
        bits
        for bits in range(MULTIPLIER_WIDTH, WORD + 1)
        if _noise(short, shifts[:count], bits, reach) * step <= _NOISE * allowance or bits == WORD
    )
    width = value_width(setting, rows.peak(setting) / step / 2)
    table = SetTable(
        *rows.bounds(step, width),
        margin=int(_noise(short, shifts[:count], length, reach)) + truncation,
        operators=np.hstack(
            [_rounded(short, shifts[:count], length), _rounded(operators[:, count:], shifts[count:], WORD)]
        ),
        shifts=shifts,
        width=width,
        patience=count + 2,
        iteration_cap=setting.solver.max_iterations or count + 2 + 2 * 2**count,
    )
    if table.multipliers > setting.hardware.multipliers:
        raise Unsuited(
            f'hardware.multipliers: "{ALL_VIOLATED}" needs {table.multipliers}; '
            "raise it, or remove solver.selection"
        )
    report = {"word_lengths": {"level": width, "coefficient": length}, "selection": ALL_VIOLATED}
    candidate = direct_candidate(setting, rows, step, table, report)
    if setting.solver.max_iterations or not np.any(candidate.checked.status == Status.CAPPED):
        return candidate
    # A row has three states, and in a badly conditioned problem Murty's rule can visit most of them.
    return direct_candidate(
        setting, rows, step, replace(table, iteration_cap=count + 2 + 2 * 3**count), report
    )


def _operators(problem: LeastDistance) -> Floats:
    """As ``SetTable`` holds them, in the problem's own units."""
    count, results = len(problem.rows), np.vstack([problem.rows, problem.moves])
    operators = np.zeros((2**count, len(results), count))
    for number, operator in enumerate(operators):
        active = np.flatnonzero(number >> np.arange(count) & 1)
        operator[:, active] = -results @ np.linalg.pinv(problem.rows[active])
        operator[active] = operators[number ^ (1 << active), active]
    return operators


def _reach(setting: Setting, problem: LeastDistance) -> Floats:
    """How far each row can be violated in the region."""
    seen = np.abs(setting.workload.everything.through(problem.free_rows)).max(axis=1, initial=0)
    ends = np.nan_to_num(np.abs([problem.low, problem.high]), posinf=0).max(axis=0, initial=0)
    return np.minimum(np.abs(problem.free_rows) @ setting.workload.peaks, _UNSEEN * seen) + ends


def _rounded(operators: Floats, shifts: Ints, length: int) -> Ints:
    return np.array([round_coefficients(operator, shifts, length) for operator in operators])


def _noise(operators: Floats, shifts: Ints, length: int, reach: Floats) -> float:
    """The most that rounding the coefficients adds to a constraint value."""
    errors = _rounded(operators, shifts, length) * 2.0 ** -(LIMB + shifts[:, None]) - operators
    return float((np.abs(errors) @ reach).max(initial=0))
