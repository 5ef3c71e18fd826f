"""From samples to a checked orthogonal engine: its words, its selection rule, and a layout that fits."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import orth
from scipy.sparse import csr_array

from gpcforge.arrays import Floats, Ints
from gpcforge.fixed.answer import NEVER
from gpcforge.fixed.front import front_shifts, quantise_front
from gpcforge.fixed.limbs import LARGEST_COEFFICIENT, LIMB, MULTIPLIER_WIDTH, OPEN, WORD
from gpcforge.fixed.predictor import MULTIPLIERS_PER_LANE
from gpcforge.solvers.active_set.goldfarb_idnani import MOST_VIOLATED, STEEPEST_EDGE, predecessors
from gpcforge.solvers.active_set.orthogonal.engine import OrthogonalEngine
from gpcforge.solvers.active_set.orthogonal.layout import layouts
from gpcforge.solvers.active_set.orthogonal.loadable import SPARE_GAIN_BITS
from gpcforge.solvers.active_set.orthogonal.plan import MOST_CHANGES, Orthogonal
from gpcforge.solvers.active_set.orthogonal.size import engine_size
from gpcforge.solvers.active_set.orthogonal.words import ROW_LENGTH
from gpcforge.solvers.active_set.unit_rows import UnitRows, front_matrix, watched_rows
from gpcforge.solvers.protocol import Candidate, Check, Setting
from gpcforge.status import Status

_ACCEPTED_ERROR = 0.18  # of the tolerance; 10,000 fresh inputs have shown three times the checked error
_MOST_LEFT = 0.5  # of the tolerance; past that error from other causes, the mantissas may add none
_WORST_SAMPLES = 20
_FRACTION_BITS = 12  # of a value, below the tolerance, with the shortest mantissas
_SLACK = 1 / 4  # of the tolerance; a limit that cannot be met counts as met within this
_WIDEST_VALUE = 58
_MULTIPLIER_BITS = 12  # of those, kept for a multiplier that outgrows the values
_HEADROOM_BITS = 5  # over the longest value seen; a nearly dependent row can have a far larger multiplier
_SPARE_MANTISSA_BITS, _SPARE_VALUE_BITS = 2, 4  # in a loadable build, for a retuned controller
_QUICK_EFFORT = 1_000_000  # samples times the matrix's entries, in a check that only guides the search
_FEW_ROWS = 16  # their worst case can be proved, which it cannot under steepest edge
_CLEAR_GAIN = 0.88  # of the slowest samples' cycles


@dataclass(frozen=True)
class _Draft:
    """An engine in one lane, with its front's matrix for the state, and the worth of a value's lowest bit."""

    engine: OrthogonalEngine
    offsets: csr_array
    step: float

    def checked(
        self, setting: Setting, which: slice | Ints = np.s_[:], engine: OrthogonalEngine | None = None
    ) -> Candidate:
        """``engine`` is the same one in another layout."""
        engine = engine or self.engine
        solver = engine.solver
        report = {"word_lengths": {"level": solver.width, "mantissa": solver.bits}, "selection": solver.rule}
        checked = setting.check(engine, self.offsets, which)
        return Candidate(engine, self.offsets, checked, report | {"lanes": solver.lanes})


def orthogonal_candidate(setting: Setting, rows: UnitRows, rule: str | None) -> Candidate:
    """With the shortest mantissas that keep the tolerance, unless the spec or a build fixes them."""
    if isinstance(setting.built, OrthogonalEngine):
        return _retuned(setting, rows, setting.built, rule)
    every = np.arange(len(setting.workload.everything))
    quick = every[:: 1 + len(every) * rows.problem.rows.size // _QUICK_EFFORT]

    def tried(rule: str, bits: int, which: Ints = quick) -> Check:
        return _draft(setting, rows, rule, bits).checked(setting, which).checked

    def lacking_bits(checked: Check, which: Ints, bits: int) -> int:
        """Each bit halves the mantissas' error. A sample that they led astray says nothing of how many do."""
        if setting.hardware.word_length or bits == WORD:
            return 0
        errors = checked.error * checked.solved
        worst = np.argsort(-errors, kind="stable")[:_WORST_SAMPLES]
        # What the longest mantissas leave is the rounding of the sample itself.
        own = errors[worst] - np.minimum(tried(rule or MOST_VIOLATED, WORD, which[worst]).error, _MOST_LEFT)
        lacking = int(np.ceil(np.log2(max(own.max() / _ACCEPTED_ERROR, 1))))
        astray = np.isin(
            checked.status, [Status.RANGE] + [Status.CAPPED] * (not setting.solver.max_iterations)
        )
        return min(max(lacking, 2 * int(astray.any())), WORD - bits)

    bits = int(np.clip(setting.hardware.word_length or 0, MULTIPLIER_WIDTH, WORD))
    while lacking := lacking_bits(checked := tried(rule or MOST_VIOLATED, bits), quick, bits):
        bits += lacking - (lacking > 3)  # a large error is a poor guide
    if rule is None and len(rows.problem.rows) > _FEW_ROWS:
        rule = (
            STEEPEST_EDGE if _slowest(tried(STEEPEST_EDGE, bits)) < _CLEAR_GAIN * _slowest(checked) else None
        )
    bits = min(bits + _SPARE_MANTISSA_BITS * setting.loadable, WORD)
    # The layout decides how products round, so the whole workload has the last word.
    while True:
        best = _fitted(setting, _sized(setting, rows, rule or MOST_VIOLATED, bits))
        if not (lacking := lacking_bits(best.checked, every, bits)):
            return best if setting.solver.max_iterations else _with_cap(best)
        bits += lacking


def _slowest(checked: Check) -> float:
    return float(np.sort(checked.cycles)[-1 - len(checked.cycles) // 200 :].mean())


def _draft(
    setting: Setting,
    rows: UnitRows,
    rule: str,
    bits: int,
    width: int = _WIDEST_VALUE,
    shifts: Ints | None = None,
) -> _Draft:
    """The moves' ``shifts`` decide the values' step: it makes the longest move's line as long as a row."""
    problem, qp = rows.problem, setting.qp
    shifts = _move_shifts(setting, rows, bits) if shifts is None else shifts
    units = setting.move_steps / 2.0**shifts
    step = float(np.min(units / _move_lengths(setting, rows)))
    lines, basis = (
        ROW_LENGTH * np.vstack([problem.rows, problem.moves * (step / units)[:, None]]),
        orth(problem.rows.T),
    )
    # A cap or a bound past the word's reach acts as none: no value could get there.
    cap = np.maximum(np.rint(problem.cap / step / ROW_LENGTH**2), 1)
    series = qp.series if len(qp.series) else np.arange(len(qp.rows))
    solver = Orthogonal(
        np.rint((lines @ basis if basis.shape[1] < len(basis) else lines) * 2.0 ** (bits - 1)).astype(
            np.int64
        ),
        *rows.bounds(step, width - 2),
        cap=np.where(cap < 2 ** (width - 3), cap, OPEN).astype(np.int64),
        move_shifts=shifts,
        rule=rule,
        previous=predecessors(series[rows.whole.steerable]),
        bits=bits,
        width=width,
        lanes=1,
        span=basis.shape[1],
        dot_multipliers=3,
        update_multipliers=3,
        dead_end=int(Status.INFEASIBLE if setting.reports_conflicts else Status.RANGE),
        slack_bits=int(np.clip(np.log2(_SLACK * rows.tolerance / step), 0, width - 2)),
        iteration_cap=min(setting.solver.max_iterations or 16 * len(problem.rows) + 32, MOST_CHANGES),
        loadable=setting.loadable,
    )
    free = front_matrix(setting, rows, step)
    shifts = front_shifts(free)
    shifts[: len(rows.whole.rows)] = shifts[: len(rows.whole.rows)].min()
    front, offsets = quantise_front(free, qp.recursion.states, MULTIPLIERS_PER_LANE, shifts)
    engine = OrthogonalEngine(front, solver, *watched_rows(rows, step), shared=0)
    return _Draft(engine.laid_out(solver, len(engine.columns), shared=0), offsets, step)


def _move_lengths(setting: Setting, rows: UnitRows) -> Floats:
    lengths = np.linalg.norm(rows.problem.moves, axis=1)
    return np.where(lengths > 0, lengths, setting.qp.signals.tolerance / rows.tolerance)


def _move_shifts(setting: Setting, rows: UnitRows, bits: int) -> Ints:
    """A problem that needs longer mantissas magnifies the values' margin too, so they get a finer step."""
    wanted = rows.tolerance / 2.0 ** (_FRACTION_BITS + (bits - MULTIPLIER_WIDTH) // 2)
    gain = np.abs(front_matrix(setting, rows, 1)[: len(rows.whole.rows)]).max()
    for_gains = 2 * gain * 2.0 ** (LIMB + SPARE_GAIN_BITS * setting.loadable) / LARGEST_COEFFICIENT
    step = max(wanted, for_gains, rows.peak(setting) / 2.0 ** (_WIDEST_VALUE - _MULTIPLIER_BITS))
    return np.floor(np.log2(setting.move_steps / (_move_lengths(setting, rows) * step))).astype(np.int64)


def _sized(setting: Setting, rows: UnitRows, rule: str, bits: int) -> _Draft:
    """With values just long enough to have room to spare, judged by the largest samples."""
    widest = _draft(setting, rows, rule, bits)
    solver, free = (
        widest.engine.solver,
        setting.workload.everything.through(rows.problem.free_rows) / widest.step,
    )
    largest = np.argsort(-np.abs(free).max(axis=0), kind="stable")[: 1 + _QUICK_EFFORT // solver.matrix.size]
    values = np.rint(free[:, largest]).astype(np.int64)
    _, longest = solver.measured(values, np.zeros(len(largest), dtype=bool), 0 * values[0], NEVER)
    width = max(int(longest.max()), bits) + _HEADROOM_BITS + _SPARE_VALUE_BITS * setting.loadable
    return _draft(setting, rows, rule, bits, min(width, _WIDEST_VALUE))


def _fitted(setting: Setting, draft: _Draft) -> Candidate:
    """In the best layout that fits the board, or else in the smallest."""
    # The cycles decide how large a predictor the sample time needs, so a layout must fit with its own.
    best = draft.checked(setting, np.s_[:1])
    for engine in layouts(draft.engine, setting.hardware.multipliers):
        too_large = setting.capacity.exceeded(replace(engine_size(engine), multipliers=engine.multipliers))
        if not too_large and setting.fits(replace(best, engine=engine)):
            if setting.fits(best := draft.checked(setting, engine=engine)):
                return best
    return draft.checked(setting, engine=engine)


def _with_cap(candidate: Candidate) -> Candidate:
    """Three times the most changes seen, or more where the counter's bits allow."""
    engine = candidate.engine
    assert isinstance(engine, OrthogonalEngine)
    wanted = max(3 * int(candidate.checked.iterations.max(initial=0)), 31)
    cap = min(2 ** wanted.bit_length() - 1, MOST_CHANGES)
    return replace(candidate, engine=replace(engine, solver=replace(engine.solver, iteration_cap=cap)))


def _retuned(setting: Setting, rows: UnitRows, built: OrthogonalEngine, rule: str | None) -> Candidate:
    """The new constants in the build's words and layout."""
    old = built.solver
    draft = _draft(setting, rows, rule or old.rule, old.bits, old.width, old.move_shifts)
    layout = {name: getattr(old, name) for name in ("lanes", "span", "dot_multipliers", "update_multipliers")}
    engine = draft.engine.laid_out(
        replace(draft.engine.solver, **layout), built.front_span, shared=built.shared
    )
    best = draft.checked(setting, engine=engine)
    return best if setting.solver.max_iterations else _with_cap(best)
