"""The stages in order: condense, precondition, quantise, and fit to the sample time."""

from dataclasses import replace

import numpy as np

from gpcforge.controllers import condense, model_warnings
from gpcforge.design import formats as word_formats
from gpcforge.design import loadable as frames
from gpcforge.design.design import Datapath, Design
from gpcforge.design.facts import accuracy_warnings, describe
from gpcforge.design.polygons import quantise_polygons
from gpcforge.design.quantise import Budget, Precision, quantise_engine, quantise_tasks
from gpcforge.design.resources import size_warnings
from gpcforge.design.sizing import TRIAL_ITERATIONS, Check
from gpcforge.design.solving import size_engine
from gpcforge.design.store import fingerprint
from gpcforge.design.timing import fit_sample_time
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.predictor import Predictor
from gpcforge.plants import model_plant
from gpcforge.qp.penalty import with_default_penalty
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.samples import Workload, draw_workload
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.precondition import compare
from gpcforge.solvers.recurrence import Recurrence
from gpcforge.spec import Spec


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
    workload = seen + workload_of(spec, qp, seed=1)
    samples, usual = workload.everything, len(workload.usual)

    if built:
        formats = word_formats.built_formats(built.ports, built.input_shifts)
    else:
        formats = word_formats.choose_formats(qp, problem, workload.peaks)
    output = word_formats.output_stage(qp, formats)
    polygons = quantise_polygons(
        qp.signals, formats, output, hardware.multipliers, built.polygons if built else None
    )
    states, theta_steps = qp.recursion.states, formats.words[qp.recursion.channel]
    theta = np.rint(samples.theta / theta_steps[samples.columns]).astype(np.int64).T
    stored = samples.columns < states
    last = np.rint(samples.entries(qp.recursion.last_input) / formats.inputs).astype(np.int64).T

    tasks = quantise_tasks(qp.recursion, formats.words, qp.signals.outputs)

    def quantised(recurrence: Recurrence, precision: Precision, budget: Budget) -> tuple[Engine, Predictor]:
        engine, offsets = quantise_engine(
            recurrence,
            precision,
            budget,
            theta_steps=theta_steps,
            move_steps=formats.inputs,
            states=states,
            soft=qp.soft,
        )
        engine = replace(engine, rows=replace(engine.rows, warm_start=spec.solver.warm_start))
        predictor = Predictor(*tasks, offsets, lanes=1)
        if not loadable:
            return engine, predictor
        frame = (
            (built.engine, built.predictor)
            if built
            else frames.make_frame(engine, predictor, budget.multipliers)
        )
        return frames.fit_frame(engine, predictor, frame)

    def check(recurrence: Recurrence, precision: Precision, budget: Budget, which: slice) -> Check:
        engine, predictor = quantised(recurrence, precision, budget)
        engine = replace(engine, iteration_cap=TRIAL_ITERATIONS, cycle_cap=2**41)
        bases = Predictor((), 0, predictor.offsets[:, samples.columns[stored]], 1).model(theta[stored, which])
        answer = engine.model(theta[~stored, which], bases, np.zeros(bases.shape[1], dtype=bool))
        moves, saturated = output.model(last[:, which], answer.moves)
        status = answer.status
        if polygons:
            moves, verdict, _ = polygons.model(output, last[:, which], moves)
            status = np.maximum(status, verdict)
        error = np.abs(moves.T * formats.inputs - samples.moves[which]) / qp.signals.tolerance
        return Check(status, answer.iterations, answer.cycles, np.where(saturated, 0, error.max(axis=1)))

    sized = size_engine(qp, seen, workload, check, solver=spec.solver, hardware=hardware, loadable=loadable)
    recurrence, precision, checked = sized.recurrence, sized.precision, sized.checked
    engine, predictor = quantised(recurrence, precision, sized.budget)
    timing = fit_sample_time(
        spec,
        engine,
        predictor,
        checked,
        usual=usual,
        slowest=sized.floating.iterations.max(initial=0),
        built=built is not None,
        after=polygons.delay if polygons else 0,
    )
    engine, predictor, faults = timing.engine, timing.predictor, timing.faults
    products = [*engine.products, *([polygons.sides] if polygons else [])]
    wanted = predictor.multipliers + sum(product.schedule.multipliers for product in products)
    datapath = Datapath(
        ports=word_formats.lay_out_ports(qp, formats, output, engine.most_iterations),
        intake=word_formats.intake(qp, formats),
        predictor=predictor,
        engine=engine,
        output=output,
        input_shifts=formats.input_shifts,
        multipliers=min(wanted, hardware.multipliers),
        polygons=polygons,
    )
    facts = describe(datapath, precision, checked, usual)
    facts["preconditioning"] = compare(qp, spec.solver.precondition, recurrence, sized.trials, usual)
    return Design(
        spec,
        qp,
        datapath,
        faults,
        faults
        + timing.warnings
        + size_warnings(datapath)
        + model_warnings(spec)
        + accuracy_warnings(spec, checked, usual),
        facts,
        int(fingerprint(datapath)[:16], 16),
    )
