"""The stages in order: condense, precondition, quantise, and fit to the sample time."""

from dataclasses import replace

import numpy as np

from gpcforge.controllers import condense
from gpcforge.design import formats as word_formats
from gpcforge.design import loadable as frames
from gpcforge.design.design import Datapath, Design
from gpcforge.design.facts import accuracy_warnings, describe
from gpcforge.design.quantise import WIDEST_OPERAND, Budget, Precision, quantise_engine, quantise_tasks
from gpcforge.design.sizing import GUARDS, TRIAL_ITERATIONS, Check, choose_precision, operand_peaks, slow_tail
from gpcforge.design.store import fingerprint
from gpcforge.design.timing import fit_sample_time
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.predictor import Predictor
from gpcforge.plants import model_plant
from gpcforge.qp.penalty import with_default_penalty
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.samples import Workload, draw_workload
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.precondition import compare, precondition
from gpcforge.solvers.recurrence import Recurrence
from gpcforge.solvers.stopping import Convergence, Trials, converge, prepare
from gpcforge.spec import Spec

_CALIBRATION_ITERATIONS = 800


def priced_qp(spec: Spec) -> ParametricQP:
    """The spec's QP, with the default penalty on output limits that have none."""
    qp = condense(spec)
    if np.any(qp.soft & np.isinf(qp.penalty)):
        qp = with_default_penalty(qp, workload_of(spec, qp))
    return qp


def workload_of(spec: Spec, qp: ParametricQP, seed: int = 0) -> Workload:
    return draw_workload(
        qp, model_plant(spec), horizon=int(np.max(spec.controller.prediction_horizon)), seed=seed
    )


def make_design(spec: Spec, *, loadable: bool = False, built: Datapath | None = None) -> Design:
    """With ``built``, a design for that loadable hardware."""
    qp = priced_qp(spec)
    problem, hardware = whiten(qp), spec.hardware
    seen = workload_of(spec, qp)
    # The tuner bends the stopping test around its own samples, so thresholds need fresh ones too.
    workload = seen + workload_of(spec, qp, seed=1)
    samples, usual = workload.everything, len(workload.usual)
    trials = prepare(qp, problem, samples)
    recurrence, floating = _best_recurrence(spec, qp, seen, trials, usual, loadable=loadable)

    if built:
        formats = word_formats.built_formats(built.ports, built.input_shifts)
    else:
        formats = word_formats.choose_formats(qp, problem, workload.peaks)
    output = word_formats.output_stage(qp, formats)
    states, theta_steps = qp.recursion.states, formats.words[qp.recursion.channel]
    theta = np.rint(samples.theta / theta_steps[samples.columns]).astype(np.int64).T
    stored = samples.columns < states
    last = np.rint(samples.entries(qp.recursion.last_input) / formats.inputs).astype(np.int64).T

    tasks = quantise_tasks(qp.recursion, formats.words, qp.signals.outputs)

    def quantised(precision: Precision, budget: Budget) -> tuple[Engine, Predictor]:
        engine, offsets = quantise_engine(
            recurrence,
            precision,
            budget,
            theta_steps=theta_steps,
            move_steps=formats.inputs,
            states=states,
            soft=qp.soft,
        )
        predictor = Predictor(*tasks, offsets, lanes=1)
        if not loadable:
            return engine, predictor
        frame = (
            (built.engine, built.predictor)
            if built
            else frames.make_frame(engine, predictor, budget.multipliers)
        )
        return frames.fit_frame(engine, predictor, frame)

    def check(precision: Precision, budget: Budget, which: slice) -> Check:
        engine, predictor = quantised(precision, budget)
        engine = replace(engine, iteration_cap=TRIAL_ITERATIONS, cycle_cap=2**41)
        bases = Predictor((), 0, predictor.offsets[:, samples.columns[stored]], 1).model(theta[stored, which])
        answer = engine.model(theta[~stored, which], bases, np.zeros(bases.shape[1], dtype=bool))
        moves, saturated = output.model(last[:, which], answer.moves)
        error = np.abs(moves.T * formats.inputs - samples.moves[which]) / qp.signals.tolerance
        return Check(
            answer.status, answer.iterations, answer.cycles, np.where(saturated, 0, error.max(axis=1))
        )

    peaks = operand_peaks(recurrence, samples.through(recurrence.problem.free_rows), samples.multipliers)
    precision, budget, checked = choose_precision(
        check,
        floating,
        peaks,
        usual=usual,
        multipliers=hardware.multipliers,
        width=hardware.word_length or (WIDEST_OPERAND if loadable else None),
        may_factor=not loadable and len(qp.rows) > 2 * len(qp.hessian),
        guards=(frames.GUARD,) if loadable else GUARDS,
        coefficient_length=hardware.coefficient_length,
    )
    engine, predictor = quantised(precision, budget)
    engine, predictor, faults = fit_sample_time(
        spec,
        engine,
        predictor,
        checked,
        usual=usual,
        slowest=floating.iterations.max(initial=0),
        built=built is not None,
    )
    wanted = predictor.multipliers + sum(product.schedule.multipliers for product in engine.products)
    datapath = Datapath(
        ports=word_formats.lay_out_ports(qp, formats, output, engine.most_iterations),
        intake=word_formats.intake(qp, formats),
        predictor=predictor,
        engine=engine,
        output=output,
        input_shifts=formats.input_shifts,
        multipliers=min(wanted, hardware.multipliers),
    )
    facts = describe(datapath, precision, checked, usual)
    facts["preconditioning"] = compare(qp, spec.solver.precondition, recurrence, trials, usual)
    return Design(
        spec,
        qp,
        datapath,
        faults,
        faults + accuracy_warnings(spec, checked, usual),
        facts,
        int(fingerprint(datapath)[:16], 16),
    )


def _best_recurrence(
    spec: Spec, qp: ParametricQP, seen: Workload, trials: Trials, usual: int, *, loadable: bool
) -> tuple[Recurrence, Convergence]:
    """Tuning is a matter of luck too: of a few tries on ``seen``, the one that is quickest on ``trials``."""
    solver, tuning = spec.solver, prepare(qp, whiten(qp), seen.everything)
    tries = int(np.clip(60 // max(len(qp.rows), 1), 1, 3)) if solver.precondition == "auto" else 1
    results = []
    for seed in range(tries):
        recurrence = precondition(qp, solver.method, solver.precondition, tuning, len(seen.usual), seed)
        recurrence = frames.restrict(recurrence) if loadable else recurrence
        results.append((recurrence, converge(recurrence, trials, _CALIBRATION_ITERATIONS)))
    return min(results, key=lambda result: slow_tail(result[1].iterations[: usual or None]))
