"""State-space MPC: weights on the inputs and the states, a terminal cost, and limits on the states."""

import numpy as np

from gpcforge.controllers.horizon import state_limits, state_plan, state_weights
from gpcforge.controllers.terminal import with_terminal_cost
from gpcforge.controllers.terms import with_cost, with_soft_limits
from gpcforge.qp.problem import ParametricQP
from gpcforge.spec import Spec
from gpcforge.spec.extras import has_input_references
from gpcforge.spec.values import per_channel


def mpc_qp(spec: Spec, *, feedback: bool) -> ParametricQP:
    plan = state_plan(spec, feedback=feedback)
    qp, states = plan.qp, len(plan.model.a)
    start, given = int(np.min(spec.controller.prediction_start)), has_input_references(spec)
    reference = plan.extras[-spec.inputs :] if given else plan.steady(qp.signals)[0][states:]
    if np.any(spec.controller.input_weight):
        qp = with_cost(qp, plan.inputs - reference, per_channel(spec.controller.input_weight, spec.inputs))
    if np.any(spec.controller.state_weight):
        targets = np.array([plan.steady(qp.signals, step)[0][:states] for step in range(len(plan.previewed))])
        qp = with_cost(qp, (plan.states[1:] - targets)[start - 1 :], state_weights(spec, states))
    qp = with_terminal_cost(spec, qp, plan, reference)
    rows, bounds = state_limits(spec, states)
    return with_soft_limits(qp, rows @ plan.states[start:], bounds, spec.limits.x_penalty)
