"""State-space MPC: predictions from a Kalman filter, a weight on the inputs, and limits on the states."""

import numpy as np

from gpcforge.controllers.horizon import state_limits, state_plan, with_cost, with_soft_limits
from gpcforge.qp.problem import ParametricQP
from gpcforge.spec import Spec
from gpcforge.spec.extras import has_input_references
from gpcforge.spec.values import per_channel


def mpc_qp(spec: Spec) -> ParametricQP:
    plan = state_plan(spec)
    qp, states = plan.qp, len(plan.model.a)
    if np.any(spec.controller.input_weight):
        given = has_input_references(spec)
        reference = plan.extras[-spec.inputs :] if given else plan.steady(qp.signals)[0][states:]
        qp = with_cost(qp, plan.inputs - reference, per_channel(spec.controller.input_weight, spec.inputs))
    rows, bounds = state_limits(spec, states)
    ahead = plan.states[int(np.min(spec.controller.prediction_start)) :]
    return with_soft_limits(qp, rows @ ahead, bounds, spec.limits.x_penalty)
