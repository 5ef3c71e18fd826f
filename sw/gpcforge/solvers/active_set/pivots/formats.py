"""The words that a pivoting engine may have, from the tolerance and the exact solutions."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.fixed.limbs import LARGEST_COEFFICIENT
from gpcforge.solvers.active_set.pivots.engine import PivotEngine
from gpcforge.solvers.active_set.pivots.inverse_root import ONE_BITS, InverseRoot
from gpcforge.solvers.active_set.pivots.model import Pivots
from gpcforge.solvers.active_set.unit_rows import (
    HEADROOM,
    LEAST_HEADROOMS,
    WIDEST_VALUE,
    UnitRows,
    finest_step,
    value_width,
)
from gpcforge.solvers.protocol import Setting

_LARGEST_SCALE = 9  # past that, rounding hides whether a row depends on others
_DEEPEST_SCALE = 11  # for small values only
_MOST_INDEX_BITS = 13
LEAST_MARGIN = 4  # of the lowest bit
_SPARE_BITS = 3  # below the margin, where the word has room for them
_SHORTER_REACHES = (4, 16)
_LARGEST_ENTRY = 1.9  # of the tableau, which must be under 2


@dataclass(frozen=True)
class PivotFormat:
    """The choices that decide the accuracy.

    Members
    -------
    step : what a value's lowest bit is worth.
    separate_front : that is so little that the sample's gains outgrow the lanes' words.
    cramped : a sample outside its range may outgrow them.
    """

    root: InverseRoot
    step: float
    width: int
    guard: int
    lane_multipliers: int
    separate_front: bool = False
    cramped: bool = False


def free_lines(rows: UnitRows) -> Floats:
    whole = rows.whole
    return np.vstack([rows.problem.free_rows, whole.free_rows[~whole.steerable], whole.free_moves])


def move_lengths(setting: Setting, rows: UnitRows) -> Floats:
    """What each move is divided by to lie among the unit rows."""
    lengths = np.linalg.norm(rows.problem.moves, axis=1)
    return np.where(lengths > 0, lengths, setting.qp.signals.tolerance / rows.tolerance)


def likely_formats(setting: Setting, rows: UnitRows) -> Iterator[PivotFormat]:
    """The likeliest first."""
    samples, whole = setting.workload.everything, rows.whole
    multipliers = np.abs(samples.multipliers / whole.scale)[:, whole.steerable]
    free = free_lines(rows)
    free[-len(whole.moves) :] /= move_lengths(setting, rows)[:, None]
    values = max(rows.peak(setting), np.abs(samples.through(free)).max(initial=0))
    peak = max(values, multipliers.max(initial=0))
    coarsest_gain = np.abs(free * setting.theta_steps).max() * 2.0**ONE_BITS / LARGEST_COEFFICIENT

    needed = int(np.ceil(np.log2(_largest_inverse(rows, multipliers)) / 2)) + 2
    scale = int(np.clip(needed, 4, _LARGEST_SCALE))
    # The root errs by about 4**-index_bits, which leaves that share of a violation.
    bits = int(np.clip(np.ceil(np.log2(values / rows.tolerance) / 2) + 2, 8, _MOST_INDEX_BITS))
    first, finer = InverseRoot(scale, bits), min(bits + 1, _MOST_INDEX_BITS)
    others = [InverseRoot(scale + up, finer) for up in (-1, 1, -2) if 2 < scale + up <= _LARGEST_SCALE]

    def words(
        root: InverseRoot,
        guard: int,
        lane_multipliers: int,
        coarsest: float,
        headroom: float = LEAST_HEADROOMS[-1],
    ) -> PivotFormat:
        margin = value_margin(rows, root)
        finest = margin / LEAST_MARGIN / 2**_SPARE_BITS
        width, guard = value_width(setting, peak / finest), guard * (not setting.hardware.word_length)
        # Where the word is too short for both, the range takes the bits that only a tiny pivot needs.
        step = float(np.clip(HEADROOM / 2 * peak / 2 ** (width - 1), finest, margin))
        step = max(step, finest_step(peak, headroom), float(coarsest_gain))
        step = min(step, coarsest * margin)
        separate, cramped = (
            bool(step < coarsest_gain),
            bool(step < finest_step(peak, LEAST_HEADROOMS[0], width)),
        )
        return PivotFormat(root, step / 2**guard, width + guard, guard, lane_multipliers, separate, cramped)

    if setting.loadable:
        yield _loadable_format(
            setting, rows, InverseRoot(min(scale + 1, _LARGEST_SCALE), bits), peak, coarsest_gain
        )
        return
    for headroom in LEAST_HEADROOMS:
        yield words(first, 0, 3, np.inf, headroom)
        yield words(first, 0, 4, np.inf, headroom)
        yield from (words(root, root.scale, 4, np.inf, headroom) for root in (first, *others))
    # If the words cannot hold the range and the tolerance both, they keep the tolerance and report `range`.
    # The largest samples lie far above those of any loop, so a little of the reach goes first.
    whole_reach = words(first, first.scale, 4, np.inf).step * 2**scale / value_margin(rows, first)
    yield from (
        words(first, first.scale, 4, whole_reach / part) for part in _SHORTER_REACHES if part < whole_reach
    )
    # What needs more has tiny pivots, which magnify a root's error.
    deep, exact = (InverseRoot(it, _MOST_INDEX_BITS) for it in (min(needed, _DEEPEST_SCALE), scale))
    narrower = [words(deep, deep.scale, 4, margins) for margins in (1, 1 / 4) if needed > scale]
    narrower += [words(exact, 0, 4, margins) for margins in (1, 1 / 4, 1 / 16)]
    yield from narrower


def _loadable_format(
    setting: Setting, rows: UnitRows, root: InverseRoot, peak: float, least_step: float
) -> PivotFormat:
    """The widest words, since the tuning may change. The build's moves have their steps wired in."""
    step, built = max(HEADROOM / 2 * peak / 2 ** (WIDEST_VALUE - 1), least_step), built_solver(setting)
    if built:
        root, move_steps = built.root, setting.move_steps / 2.0 ** (built.move_shifts - built.guard)
        step = min(step, _LARGEST_ENTRY * np.min(move_steps / move_lengths(setting, rows)))
    return PivotFormat(root, step / 2**root.scale, WIDEST_VALUE + root.scale, root.scale, 4)


def built_solver(setting: Setting) -> Pivots | None:
    return setting.built.solver if isinstance(setting.built, PivotEngine) else None


def value_margin(rows: UnitRows, root: InverseRoot) -> float:
    """With a pivot as small as ``4**-scale``, a violation moves the optimum ``2**scale`` times as far."""
    return rows.tolerance / 2 ** (root.scale + 3)


def _largest_inverse(rows: UnitRows, multipliers: Floats) -> float:
    """The largest diagonal entry of the tableau at any exact solution."""
    problem, largest = rows.problem, 1.0
    resting = (multipliers > rows.tolerance * 1e-6) & (multipliers < problem.cap * (1 - 1e-2))
    for active in np.unique(resting, axis=0):
        chosen = problem.rows[active]
        if active.any():
            largest = max(largest, np.diag(np.linalg.pinv(chosen @ chosen.T, hermitian=True)).max())
    return largest
