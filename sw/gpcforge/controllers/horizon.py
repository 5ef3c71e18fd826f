"""A state-space plan as linear functions of ``[moves, theta]``."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from gpcforge.arrays import Floats, Ints
from gpcforge.controllers.assemble import assemble, signals_of
from gpcforge.controllers.estimate import StateEstimate
from gpcforge.controllers.kalman import state_estimate
from gpcforge.controllers.linear_limits import with_linear_limits
from gpcforge.controllers.parameters import lay_out
from gpcforge.controllers.predictor import OutputPredictor
from gpcforge.qp.problem import ParametricQP, Signals
from gpcforge.spec import Spec
from gpcforge.spec.messages import refusal
from gpcforge.spec.moves import move_counts, move_times
from gpcforge.spec.norms import state_polygon_sides
from gpcforge.spec.sizes import state_plan_problems
from gpcforge.spec.state_space import operating_state
from gpcforge.spec.values import per_channel, per_channel_pairs


@dataclass(frozen=True)
class HorizonMaps:
    """The last axis of each array runs over the QP's variables, then ``theta``.

    Members
    -------
    qp : with the cost and limits that every controller has.
    inputs, states : ``[step, channel]``, from this sample on. There is one more state than there are inputs.
    bias, offset : as in ``StateEstimate``.
    previewed : ``[step, output]``, the setpoints from the next sample on; one step if there is no preview.
    extras : the measured disturbances, then the given input references.
    """

    qp: ParametricQP
    model: StateEstimate
    inputs: Floats
    states: Floats
    bias: Floats
    offset: Floats
    previewed: Floats
    extras: Floats

    @property
    def setpoints(self) -> Floats:
        """At the end of the horizon."""
        return self.previewed[-1]

    def steady(self, signals: Signals, step: int = -1) -> tuple[Floats, Floats]:
        """The steady ``[x, u]`` nearest to a step's setpoints, and the directions in which one is free."""
        a, b, c = self.model.a, self.model.b, self.model.c
        y_span, u_span = np.ptp(signals.w_range, axis=1)[:, None], np.ptp(signals.u_range, axis=1)[:, None]
        still = np.hstack([a - np.eye(len(a)), b * u_span.T])
        directions = np.linalg.svd(still)[2][len(a) :].T
        some = -np.linalg.pinv(still) @ self.bias
        miss = (self.previewed[step] - self.offset - c @ some[: len(a)]) / y_span
        gain = c @ directions[: len(a)] / y_span
        some += directions @ np.linalg.pinv(gain, rcond=1e-10) @ miss
        # With inputs to spare, the one nearest to the operating point.
        spare = directions @ np.linalg.svd(gain)[2][len(c) :].T
        some -= spare @ np.linalg.pinv(spare[len(a) :]) @ some[len(a) :]
        units = np.r_[np.ones((len(a), 1)), u_span]
        return some * units, directions * units


def state_plan(spec: Spec) -> HorizonMaps:
    signals = signals_of(spec)
    model = state_estimate(spec, signals)
    predictor = _predictor(spec, model)
    qp, theta = assemble(spec, predictor), lay_out(predictor, signals)
    moves = len(qp.hessian)
    for key, problem in state_plan_problems(spec, len(model.a), moves + theta.size):
        raise refusal(spec.source, key, problem)

    def picked(entries: Ints) -> Floats:
        return (entries[:, None] == np.arange(-moves, theta.size)).astype(float)

    known = picked(np.concatenate([theta.memory, theta.y]))
    counts, times = move_counts(spec), move_times(spec)
    inputs, states = [model.by_input @ known], [model.by_state @ known]
    for step in range(int(np.max(spec.controller.prediction_horizon))):
        move = np.searchsorted(times, step)
        moving = (move < counts) & (step in times)
        inputs.append(inputs[-1] + picked(qp.applied + move - moves) * moving[:, None])
        states.append(model.a @ states[-1] + model.b @ inputs[-1] + model.by_bias @ known)
    if spec.limits.linear:
        ahead = np.array(states[1:])
        outputs = list((model.c @ ahead + model.by_offset @ known).swapaxes(0, 1))
        qp = with_linear_limits(spec, qp, np.array(inputs[1:]), np.diff(inputs, axis=0), outputs, ahead)
    return HorizonMaps(
        qp,
        model,
        np.array(inputs[1:]),
        np.array(states),
        model.by_bias @ known,
        model.by_offset @ known,
        np.array([picked(entries) for entries in theta.setpoints.T]),
        picked(theta.y[signals.outputs : signals.first_limit]),
    )


def _predictor(spec: Spec, model: StateEstimate) -> OutputPredictor:
    horizons = per_channel(spec.controller.prediction_horizon, spec.outputs).astype(int)
    state, stepped, free, steps = model.by_state, np.zeros_like(model.b), [], []
    for _ in range(horizons.max()):
        state = model.a @ state + model.b @ model.by_input + model.by_bias
        stepped = model.a @ stepped + model.b
        free.append(model.c @ state + model.by_offset)
        steps.append(model.c @ stepped)
    return OutputPredictor(
        steps=[np.array(steps)[:horizon, i] for i, horizon in enumerate(horizons)],
        free_response=[np.array(free)[:horizon, i] for i, horizon in enumerate(horizons)],
        update=csr_array(model.update),
        rest=csr_array(model.rest),
        channel=model.channel,
        ends_in_last_input=not model.filtered,
    )


def state_limits(spec: Spec, states: int) -> tuple[Floats, Floats]:
    """The rows that the boxes and the polygons put on a model with this many states, and their bounds."""
    own = len(spec.plant.a or ())
    sides, distances = state_polygon_sides(spec)
    rows = np.vstack([np.eye(own), sides])
    bounds = np.vstack([per_channel_pairs(spec.limits.x, own), distances])
    # A model that has not kept the spec's states has no limits on them either.
    return rows @ np.eye(own, states), bounds - (rows @ operating_state(spec.plant))[:, None]
