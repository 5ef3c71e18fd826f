"""From samples to a checked GPAD, FAMA or ADMM engine."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from gpcforge.arrays import Ints
from gpcforge.errors import DesignError
from gpcforge.fixed.answer import NEVER
from gpcforge.fixed.limbs import WIDEST_OPERAND, WORD
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.first_order import loadable as frames
from gpcforge.solvers.first_order.engine import LOADABLE_ITERATIONS, FirstOrderEngine
from gpcforge.solvers.first_order.lanes import Block, blocks
from gpcforge.solvers.first_order.precondition import compare, precondition
from gpcforge.solvers.first_order.probing import probe
from gpcforge.solvers.first_order.quantise import MultiplierBudget, Precision, quantise_engine
from gpcforge.solvers.first_order.recurrence import Recurrence
from gpcforge.solvers.first_order.scaling import scaling_for
from gpcforge.solvers.first_order.sizing import (
    GUARDS,
    TRIAL_ITERATIONS,
    Sizing,
    choose_precision,
    operand_peaks,
)
from gpcforge.solvers.first_order.stopping import (
    Convergence,
    Trials,
    converge,
    prepare,
    proved_if_as_quick,
    steady_convergence,
)
from gpcforge.solvers.protocol import Candidate, Check, Misfit, Setting

_SEARCH_ITERATIONS, _CALIBRATION_ITERATIONS = 300, 800
_FEWEST_ITERATIONS = 63
_ENDLESS = 2**20 - 1  # iterations; rounding can keep a solve from ever settling, and a simulation must end
_SOLVING = 0.75  # of the sample time, once the predictor and a layout that fits have had theirs
_FEW_LATE, _LATE_COST = 0.02, 25  # a share of the region's samples, and what each further one costs
_FEWEST_LOOP_SAMPLES = 64
_WIDE_SHARE = 0.25  # of iterations that need both limbs; measured, it would make the choice hang on the seed
_WORTH_RANGE = 1.25  # times quicker
_FEWER_MULTIPLIERS = (120, 96, 80, 60, 50, 40, 24)
_GLANCE = 300  # samples
_FIRST_DECISION = 6  # cycles
_TUNING_GAIN = 1.5  # at most; the other samples hold slower ones, which takes most of the gain back


def preconditioned(setting: Setting, kind: type[Recurrence]) -> Recurrence:
    """The search judges each recurrence by its cycles on the integer model, and by the solves cut short."""
    qp, trials = setting.qp, _trials(setting)

    def allowed(recurrence: Recurrence) -> Recurrence:
        return recurrence.for_a_load() if setting.loadable else recurrence

    def cost(recurrence: Recurrence) -> float:
        recurrence = allowed(recurrence)
        try:
            sizing = _sizing(setting, recurrence, steady_convergence(recurrence, trials, _SEARCH_ITERATIONS))
            factored, period = _quicker_form(setting, recurrence, sizing)
            hard = sizing.floating.iterations[-len(setting.workload.region_samples) :]
            slowest = _period(setting, recurrence, sizing, factored, 1)
            late = np.mean(hard * slowest > _SOLVING * setting.most_cycles)
            return period * sizing.typical_iterations(factored) * (1 + _LATE_COST * max(late - _FEW_LATE, 0))
        except (DesignError, Misfit):
            return np.inf

    return allowed(precondition(qp, kind, setting.solver.precondition, _loops(setting, trials), cost))


def quantised_candidate(setting: Setting, recurrence: Recurrence) -> Candidate:
    """Find the stopping thresholds, then the word lengths."""
    qp, solver, trials = setting.qp, setting.solver, _trials(setting)
    probes = probe(qp, recurrence, setting.workload.everything, _CALIBRATION_ITERATIONS)
    measured = converge(recurrence, trials, _CALIBRATION_ITERATIONS, probes)
    floating = proved_if_as_quick(recurrence, trials, _CALIBRATION_ITERATIONS, measured, setting.loop_count)
    sizing, factored = _fitted(setting, recurrence, _sizing(setting, recurrence, floating))
    precision, budget, checked = choose_precision(sizing, factored)
    iterations = _most_iterations(setting, sizing.floating, _period(setting, recurrence, sizing, factored, 0))
    if iterations > TRIAL_ITERATIONS:
        iterations = int(min(iterations, sizing.trusted_iterations(precision, budget, checked)))
    report = {
        "word_lengths": {
            "operand": precision.width,
            "coefficient": precision.coefficient_length,
            "guard": precision.guard,
        },
        "optimal_rests_on": "bound" if floating.proved else "sampling",
        "preconditioning": compare(qp, solver.precondition, recurrence, trials, setting.loop_count),
    }
    return Candidate(
        *_quantised(setting, recurrence, precision, budget, iterations),
        checked,
        report,
        sizing.multipliers if sizing.multipliers < setting.hardware.multipliers else None,
    )


def _most_iterations(setting: Setting, floating: Convergence, period: float) -> int:
    """As many as the sample time has room for, if there is one, and enough for the slowest sample."""
    enough = np.clip(4 * floating.iterations.max(initial=0), _FEWEST_ITERATIONS, LOADABLE_ITERATIONS)
    room = setting.most_cycles / max(period, 1) if setting.most_cycles < NEVER else 0
    most = LOADABLE_ITERATIONS if setting.loadable else _ENDLESS
    return min(setting.solver.max_iterations or int(max(enough, room)), most)


def _fitted(setting: Setting, recurrence: Recurrence, widest: Sizing) -> tuple[Sizing, bool]:
    """The ``widest`` layout if it fits the device or none does, else the quickest that fits.

    Also whether it is factored.
    """
    (rows, columns), most = setting.qp.rows.shape, widest.multipliers

    def fits(sizing: Sizing, factored: bool) -> bool:
        # With a guard bit more, which the words may turn out to need.
        words = sizing.words(sizing.guards[0] + 1, factored)
        engine = _quantised(setting, recurrence, *words, TRIAL_ITERATIONS)
        return setting.fits(Candidate(*engine, sizing.check(*words, slice(1)), {}, sizing.multipliers))

    def side_by_side(sizing: Sizing) -> tuple[Sizing, bool]:
        return sizing, _quicker_form(setting, recurrence, sizing)[0]

    def in_lanes(block: Block) -> tuple[Sizing, bool]:
        return replace(widest, block=block), True

    whole = side_by_side(widest)
    if rows <= 1 or setting.loadable or fits(*whole):
        return whole
    kinds = [(side_by_side(replace(widest, multipliers=it)) for it in _FEWER_MULTIPLIERS if it < most)]
    if not setting.solver.warm_start:
        lines = rows + len(setting.move_steps)
        kinds.append(in_lanes(it) for it in blocks(rows, lines, columns, most))
    fitting = [first for kind in kinds if (first := next((it for it in kind if fits(*it)), None))]
    return min(fitting, key=lambda it: _period(setting, recurrence, *it), default=whole)


def fewest_likely_cycles(setting: Setting, kind: type[Recurrence]) -> float:
    """A worst case that tuning is unlikely to better, found without it."""
    qp, samples, problem = setting.qp, setting.workload.everything, whiten(setting.qp)
    if not problem.steerable.any():
        return np.inf
    few = samples[np.arange(0, len(samples), 1 + len(samples) // _GLANCE)]
    rows, moves = qp.rows.shape
    period = 2 + np.ceil(min(rows, 2 * moves) * rows / setting.hardware.multipliers)
    trials = prepare(qp, problem, few)
    slowest = converge(
        kind.untuned(scaling_for(problem, trials.multipliers)), trials, _SEARCH_ITERATIONS
    ).iterations.max()
    return _FIRST_DECISION + period * min(slowest, _SEARCH_ITERATIONS) / _TUNING_GAIN


def _trials(setting: Setting) -> Trials:
    return prepare(setting.qp, whiten(setting.qp), setting.workload.everything)


def _loops(setting: Setting, trials: Trials) -> Trials:
    """The samples from random loops, or all of them if those seldom reach a limit."""
    return trials[np.arange(setting.loop_count)] if setting.loop_count >= _FEWEST_LOOP_SAMPLES else trials


def _period(
    setting: Setting, recurrence: Recurrence, sizing: Sizing, factored: bool, wide_share: float = _WIDE_SHARE
) -> float:
    engine, _ = _quantised(setting, recurrence, *sizing.words(sizing.guards[0], factored), 1)
    return engine.expected_period(wide_share)


def _quicker_form(setting: Setting, recurrence: Recurrence, sizing: Sizing) -> tuple[bool, float]:
    """Whether two thin products take fewer cycles than one square one, and an iteration's cycles."""
    period = partial(_period, setting, recurrence, sizing)
    may_factor = not setting.loadable and len(setting.qp.rows) > 2 * len(setting.qp.hessian)
    square, thin = period(False), period(True) if may_factor else np.inf
    lost_bits = sizing.words(sizing.guards[0], False)[0].width - sizing.words(sizing.guards[0], True)[0].width
    # Thin products hold shorter operands. One bit of that is spare; more leave wild samples out of range.
    return (True, thin) if thin * (_WORTH_RANGE if lost_bits > 1 else 1) < square else (False, square)


def _sizing(setting: Setting, recurrence: Recurrence, floating: Convergence) -> Sizing:
    samples, hardware, loadable = setting.workload.everything, setting.hardware, setting.loadable

    def check(precision: Precision, budget: MultiplierBudget, which: slice) -> Check:
        return setting.check(*_quantised(setting, recurrence, precision, budget, TRIAL_ITERATIONS), which)

    def finish(precision: Precision, budget: MultiplierBudget, which: Ints, most: int) -> Check:
        most = min(most, _most_iterations(setting, floating, 1))
        engine, offsets = _quantised(setting, recurrence, precision, budget, most)
        return setting.check(replace(engine, cycle_cap=setting.most_cycles), offsets, which)

    sizing = Sizing(
        check,
        finish,
        floating,
        operand_peaks(recurrence, samples.through(recurrence.problem.free_rows), samples.multipliers),
        loop_count=setting.loop_count,
        multipliers=hardware.multipliers,
        width=hardware.word_length or (WIDEST_OPERAND if loadable else None),
        coefficient_length=hardware.coefficient_length or (WORD if loadable else None),
        guards=(frames.GUARD,) if loadable else GUARDS,
    )
    return sizing if sizing.width else sizing.with_reach()


def _quantised(
    setting: Setting, recurrence: Recurrence, precision: Precision, budget: MultiplierBudget, iterations: int
) -> tuple[FirstOrderEngine, csr_array]:
    engine, offsets = quantise_engine(
        recurrence,
        precision,
        budget,
        theta_steps=setting.theta_steps,
        move_steps=setting.move_steps,
        states=setting.qp.recursion.states,
        soft=setting.qp.soft,
    )
    rows = replace(engine.rows, warm_start=setting.solver.warm_start)
    return replace(engine, rows=rows, iteration_cap=iterations if engine.stages else 0), offsets
