"""The stages in order: condense, choose formats, make an engine, and fit it to the sample time."""

import numpy as np
from scipy.sparse import csr_array

from gpcforge.controllers import condense
from gpcforge.core.design import AnyEngine, Datapath, Design
from gpcforge.design import formats as word_formats
from gpcforge.design.polygons import quantise_polygons
from gpcforge.design.report import accuracy_warnings, describe
from gpcforge.design.size import size_warnings
from gpcforge.design.timing import Timing, fit_sample_time
from gpcforge.errors import InputError
from gpcforge.fixed.predictor import MULTIPLIERS_PER_LANE, Predictor
from gpcforge.plants import model_plant
from gpcforge.qp.penalty import with_default_penalty
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.samples import Workload, draw_workload
from gpcforge.qp.whiten import whiten
from gpcforge.solvers.auto import make_engine
from gpcforge.solvers.first_order import loadable as frames
from gpcforge.solvers.first_order.engine import Engine
from gpcforge.solvers.first_order.quantise import quantise_tasks
from gpcforge.solvers.first_order.sizing import Check
from gpcforge.solvers.protocol import Candidate, Setting, Unsuited
from gpcforge.spec import Spec
from gpcforge.store.design_file import fingerprint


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


def make_design(
    spec: Spec, *, loadable: bool = False, built: Datapath | None = None, seed: int = 0
) -> Design:
    """With ``built``, a design for that loadable hardware. ``seed`` draws other samples to tune on."""
    builder = DatapathBuilder(spec, loadable, built, seed)

    def fits(candidate: Candidate) -> bool:
        datapath, timing = builder.finish(candidate)
        return not (timing.faults or size_warnings(datapath))

    try:
        candidate = make_engine(builder.setting, fits)
    except Unsuited as reason:
        raise InputError(f"{spec.source}: {reason}") from None
    (datapath, timing), loop_count = builder.finish(candidate), builder.setting.loop_count
    return Design(
        spec,
        builder.setting.qp,
        datapath,
        timing.faults,
        timing.faults
        + timing.warnings
        + size_warnings(datapath)
        + accuracy_warnings(spec, candidate.checked, loop_count),
        describe(datapath, candidate, loop_count),
        int(fingerprint(datapath)[:16], 16),
    )


class DatapathBuilder:
    """Every block but the engine, and the samples that an engine is judged on among them."""

    def __init__(self, spec: Spec, loadable: bool, built: Datapath | None, seed: int = 0) -> None:
        self._spec, self._built = spec, built
        qp, multipliers = priced_qp(spec), spec.hardware.multipliers
        workload = workload_of(spec, qp, 2 * seed) + workload_of(spec, qp, 2 * seed + 1)
        self._samples = samples = workload.everything
        if built:
            formats = word_formats.built_formats(built.ports, built.input_shifts)
        else:
            formats = word_formats.choose_formats(qp, whiten(qp), workload.peaks)
        self._formats, self._output = formats, word_formats.output_stage(qp, formats)
        self._polygons = quantise_polygons(
            qp.signals, formats, self._output, multipliers, built.polygons if built else None
        )
        self._tasks = quantise_tasks(qp.recursion, formats.words, qp.signals.measurements)
        steps = formats.words[qp.recursion.channel]
        self._theta = np.rint(samples.theta / steps[samples.columns]).astype(np.int64).T
        self._last = np.rint(samples.entries(qp.recursion.last_input) / formats.inputs).astype(np.int64).T
        self._for_polygons = self._polygons.sides.schedule.multipliers if self._polygons else 0
        spare = multipliers - self._for_polygons - MULTIPLIERS_PER_LANE
        self.setting = Setting(
            qp,
            spec.solver,
            spec.hardware,
            workload,
            steps,
            formats.inputs,
            self._check,
            spare,
            loadable,
        )

    def finish(self, candidate: Candidate) -> tuple[Datapath, Timing]:
        qp, formats, polygons = self.setting.qp, self._formats, self._polygons
        timing = fit_sample_time(
            self._spec,
            *self._placed(candidate.engine, candidate.offsets),
            candidate.checked,
            loop_count=self.setting.loop_count,
            built=self._built is not None,
            after=polygons.delay if polygons else 0,
        )
        wanted = timing.engine.multipliers + timing.predictor.multipliers + self._for_polygons
        return Datapath(
            ports=word_formats.lay_out_ports(qp, formats, self._output, timing.engine.most_iterations),
            intake=word_formats.intake(qp, formats),
            predictor=timing.predictor,
            engine=timing.engine,
            output=self._output,
            input_shifts=formats.input_shifts,
            multipliers=min(wanted, self._spec.hardware.multipliers),
            polygons=polygons,
        ), timing

    def _placed(self, engine: AnyEngine, offsets: csr_array) -> tuple[AnyEngine, Predictor]:
        predictor, built = Predictor(*self._tasks, offsets, lanes=1), self._built
        if not self.setting.loadable:
            return engine, predictor
        assert isinstance(engine, Engine)
        if built and isinstance(built.engine, Engine):
            return frames.fit_frame(engine, predictor, (built.engine, built.predictor))
        return frames.fit_frame(
            engine, predictor, frames.make_frame(engine, predictor, self._spec.hardware.multipliers)
        )

    def _check(self, engine: AnyEngine, offsets: csr_array, which: slice) -> Check:
        engine, predictor = self._placed(engine, offsets)
        samples, output, theta, last = (
            self._samples,
            self._output,
            self._theta[:, which],
            self._last[:, which],
        )
        stored = samples.columns < predictor.states
        bases = Predictor((), 0, predictor.offsets[:, samples.columns[stored]], 1).model(theta[stored])
        answer = engine.model(theta[~stored], bases, np.zeros(bases.shape[1], dtype=bool))
        moves, _ = output.model(last, answer.moves)
        status = answer.status
        if self._polygons:
            moves, verdict, _ = self._polygons.model(output, last, moves)
            status = np.maximum(status, verdict)
        # An exact move that would leave the input's range stops at its end.
        signals, before = self.setting.qp.signals, last.T * self._formats.inputs
        exact = np.clip(before + samples.moves[which], *signals.u_range.T) - before
        error = np.abs(moves.T * self._formats.inputs - exact) / signals.tolerance
        return Check(status, answer.iterations, answer.cycles, error.max(axis=1))
