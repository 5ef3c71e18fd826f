"""A state-space plan as linear functions of ``[variables, theta]``."""

from dataclasses import dataclass
from functools import partial
from itertools import accumulate

import numpy as np
from scipy.sparse import csr_array

from gpcforge.arrays import Floats
from gpcforge.controllers.assemble import Plan, assemble, planned_inputs, signals_of
from gpcforge.controllers.estimate import StateEstimate
from gpcforge.controllers.feedback import affords_feedback, fed_back, output_costs
from gpcforge.controllers.kalman import state_estimate
from gpcforge.controllers.linear_limits import with_linear_limits
from gpcforge.controllers.parameters import lay_out
from gpcforge.controllers.predictor import OutputPredictor
from gpcforge.qp.problem import ParametricQP, Signals
from gpcforge.spec import Spec
from gpcforge.spec.messages import refusal
from gpcforge.spec.moves import move_counts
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
    moves : as in ``Plan``.
    inputs, states : ``[step, channel]``, from this sample on. There is one more state than there are inputs.
    bias, offset : as in ``StateEstimate``.
    previewed : ``[step, output]``, the setpoints from the next sample on; one step if there is no preview.
    extras : the measured disturbances, then the given input references.
    """

    qp: ParametricQP
    model: StateEstimate
    moves: Floats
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


def state_plan(spec: Spec, *, feedback: bool = False) -> HorizonMaps:
    signals = signals_of(spec)
    model = state_estimate(spec, signals)
    predictor = _predictor(model)
    theta, variables = lay_out(predictor, signals), int(move_counts(spec).sum())
    for key, problem in state_plan_problems(spec, len(model.a), variables + theta.size):
        raise refusal(spec.source, key, problem)

    picked = partial(theta.picked, variables=variables)
    known = picked(np.concatenate([theta.memory, theta.y]))
    start, last, bias, offset = (
        it @ known for it in (model.by_state, model.by_input, model.by_bias, model.by_offset)
    )
    if feedback and affords_feedback(spec, 2 * len(model.a)):
        moves, ahead = _closed_states(spec, model, np.vstack([start, last, bias]))
        inputs, changes = planned_inputs(spec, moves, last)
        states = np.concatenate([start[None], ahead])
    else:
        moves = np.eye(variables, variables + theta.size)
        inputs, changes = planned_inputs(spec, moves, last)
        states = np.array([*accumulate(inputs, lambda x, u: model.a @ x + model.b @ u + bias, initial=start)])
    outputs = list((model.c @ states[1:] + offset).swapaxes(0, 1))
    horizons = per_channel(spec.controller.prediction_horizon, spec.outputs).astype(int)
    plan = Plan(moves, [y[:horizon] for y, horizon in zip(outputs, horizons, strict=True)])
    return HorizonMaps(
        with_linear_limits(spec, assemble(spec, predictor, plan), inputs, changes, outputs, states[1:]),
        model,
        moves,
        inputs,
        states,
        bias,
        offset,
        np.array([picked(entries) for entries in theta.setpoints.T]),
        picked(theta.y[signals.outputs : signals.first_limit]),
    )


def state_weights(spec: Spec, states: int) -> Floats:
    """``controller.state_weight``, for a model that may have more states than the spec."""
    own = len(spec.plant.a or ()) if spec.controller.state_weight is not None else 0
    return np.pad(per_channel(spec.controller.state_weight, own), (0, states - own))


def _closed_states(spec: Spec, model: StateEstimate, start: Floats) -> tuple[Floats, Floats]:
    """The moves and the next states, from a feedback on ``[x, last input, bias]``."""
    states, inputs = model.b.shape
    a, rows = np.eye(len(start)), np.eye(states + inputs, len(start))
    a[:states] = np.hstack([model.a, model.b, np.eye(states)])
    b = np.vstack([model.b, np.eye(inputs), np.zeros_like(model.b)])
    on_outputs = output_costs(spec)
    others = np.r_[state_weights(spec, states), per_channel(spec.controller.input_weight, inputs)]
    weights = np.hstack([on_outputs, np.tile(others, (len(on_outputs), 1))])
    return fed_back(spec, a, b, start, np.vstack([model.c @ rows[:states], rows]), weights, rows[:states])


def _predictor(model: StateEstimate) -> OutputPredictor:
    """It reaches one sample ahead, which is all that its recursion needs: the plan has the others."""
    following = model.a @ model.by_state + model.b @ model.by_input + model.by_bias
    return OutputPredictor(
        steps=list((model.c @ model.b)[:, None]),
        free_response=list((model.c @ following + model.by_offset)[:, None]),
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
