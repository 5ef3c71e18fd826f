"""The blocks around a solver, in integers."""

from dataclasses import replace
from functools import cache, cached_property, partial

import numpy as np
from scipy.sparse import csr_array

from gpcforge.core.design import Datapath, Design
from gpcforge.core.formats import Formats
from gpcforge.design import formats as word_formats
from gpcforge.design.loop_timing import loop_timing
from gpcforge.design.polygons import quantise_polygons
from gpcforge.design.predictor import quantise_tasks
from gpcforge.design.size import predict
from gpcforge.design.timing import Timing, fit_sample_time, sample_cycles
from gpcforge.fixed.engine import Engine
from gpcforge.fixed.parallel_predictor import ParallelPredictor
from gpcforge.fixed.polygons import Polygons
from gpcforge.fixed.predictor import MULTIPLIERS_PER_LANE, Predictor
from gpcforge.fixed.resources import MANY_MULTIPLIERS, Capacity
from gpcforge.qp.problem import ParametricQP
from gpcforge.qp.samples import Samples, Workload, pushed_outside
from gpcforge.solver_registry import PUBLISHED
from gpcforge.solvers.lookup import solver_of
from gpcforge.solvers.protocol import Candidate, Check, Setting
from gpcforge.spec import Spec

_OUTSIDE_PATIENCE = 16  # times the slowest sample in range


class DatapathBuilder:
    """Every block but the engine, and the samples that an engine is judged on among them."""

    def __init__(
        self,
        spec: Spec,
        qp: ParametricQP,
        workload: Workload,
        formats: Formats,
        *,
        loadable: bool,
        built: Datapath | None,
        capacity: Capacity,
    ) -> None:
        self._spec, self._built, multipliers = spec, built, spec.hardware.multipliers
        self._window = timing.window if (timing := loop_timing(spec)) else None
        self._samples = workload.everything
        self._formats, self._output = formats, word_formats.output_stage(qp, formats)
        # The published cores' words have no room to spare, and built hardware has its ends wired in.
        overrange = built.intake.reach is not None if built else spec.solver.variant != PUBLISHED
        self._intake = word_formats.intake(qp, formats, self._output, overrange=overrange)
        self._polygons_on = cache(
            partial(
                quantise_polygons, qp.signals, formats, self._output, built=built.polygons if built else None
            )
        )
        self._tasks = quantise_tasks(qp.recursion, formats.words, qp.signals.measurements, loadable=loadable)
        steps = formats.words[qp.recursion.channel]
        spare = multipliers - _multipliers_of(self._polygons_on(multipliers)) - MULTIPLIERS_PER_LANE
        self.setting = Setting(
            qp,
            spec.solver,
            spec.hardware,
            workload,
            steps,
            formats.inputs,
            lambda engine, offsets, which: self._check(engine, offsets, self._samples[which]),
            spare,
            loadable,
            capacity=capacity,
            built=built.engine if built else None,
            fits=lambda candidate: not capacity.exceeded(predict(self.finish(candidate)[0])),
            most_cycles=sample_cycles(spec),
            design_of=lambda candidate: Design(spec, qp, self.finish(candidate)[0], (), (), {}, 0),
        )

    def finish(self, candidate: Candidate) -> tuple[Datapath, Timing]:
        """The whole datapath around ``candidate``, fitted to the sample time."""
        qp, formats, own = self.setting.qp, self._formats, candidate.engine.own_multipliers
        shared = self._shared(candidate.engine, candidate.budget)
        polygons = self._polygons_on(shared)
        timing = fit_sample_time(
            self._spec,
            *self._placed(candidate.engine, candidate.offsets),
            candidate.checked,
            loop_count=self.setting.loop_count,
            built=self._built is not None,
            after=polygons.delay if polygons else 0,
            window=self._window,
        )
        solving = timing.engine.multipliers + _multipliers_of(polygons)
        wanted = solving + timing.predictor.multipliers
        if isinstance(timing.predictor, ParallelPredictor):  # it borrows those that stand idle after a solve
            wanted = min(wanted, max(solving, own + timing.predictor.multipliers, MANY_MULTIPLIERS))
        return Datapath(
            ports=word_formats.lay_out_ports(qp, formats, self._output, timing.engine.most_iterations),
            intake=self._intake,
            predictor=timing.predictor,
            engine=timing.engine,
            output=self._output,
            input_shifts=formats.input_shifts,
            multipliers=min(wanted, own + max(shared, timing.predictor.multipliers)),
            polygons=polygons,
        ), timing

    def _shared(self, engine: Engine, budget: int | None) -> int:
        """The multipliers that the other blocks may use."""
        budget, own = budget or self._spec.hardware.multipliers, engine.own_multipliers
        return max(budget - own, engine.multipliers_at_once) if own else budget

    def _placed(self, engine: Engine, offsets: csr_array) -> tuple[Engine, Predictor]:
        predictor, built = Predictor(*self._tasks, offsets, lanes=1), self._built
        if not self.setting.loadable:
            return engine, predictor
        return solver_of(engine).frame(engine, predictor, self._spec.hardware.multipliers, built)

    def check_outside(self, candidate: Candidate) -> Check:
        """On samples past their ranges, if the core is to take those whole."""
        samples = self._outside if self._intake.reach is not None else self._samples[:1]
        patience = _OUTSIDE_PATIENCE * int(candidate.checked.cycles.max(initial=1))
        return self._check(replace(candidate.engine, cycle_cap=patience), candidate.offsets, samples)

    @cached_property
    def _outside(self) -> Samples:
        return pushed_outside(self.setting.qp, self._samples) + self._samples[:1]

    def _check(self, engine: Engine, offsets: csr_array, samples: Samples) -> Check:
        engine, predictor = self._placed(engine, offsets)
        output, last_input = self._output, self.setting.qp.recursion.last_input
        theta = np.rint(samples.theta / self.setting.theta_steps[samples.columns]).astype(np.int64).T
        last = np.rint(samples.entries(last_input) / self._formats.inputs).astype(np.int64).T
        stored = samples.columns < predictor.states
        bases = Predictor((), 0, predictor.offsets[:, samples.columns[stored]], 1).model(theta[stored])
        answer = engine.model(theta[~stored], bases, np.zeros(bases.shape[1], dtype=bool))
        window = output.window(last, theta[~stored])
        moves, _ = window.apply(answer.moves)
        status = answer.status
        if polygons := self._polygons_on(self._shared(engine, None)):
            moves, verdict, _ = polygons.model(window, last, moves)
            status = np.maximum(status, verdict)
        # An exact move that would leave the input's range stops at its end.
        signals, before = self.setting.qp.signals, last.T * self._formats.inputs
        exact = np.clip(before + samples.moves, *signals.u_range.T) - before
        error = np.abs(moves.T * self._formats.inputs - exact) / signals.tolerance
        return Check(status, answer.iterations, answer.cycles, error.max(axis=1))


def _multipliers_of(polygons: Polygons | None) -> int:
    return polygons.sides.schedule.multipliers if polygons else 0
