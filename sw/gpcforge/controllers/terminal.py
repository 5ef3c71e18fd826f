"""The cost of what follows the horizon.

With ``z = [x, last input]`` and the cost of a sample ``z'Qz + 2z'Su + u'Ru + 2q'z + 2r'u``, the least cost of
all samples from ``z`` on is ``z'Pz + 2p'z`` and a constant. ``P`` solves the Riccati equation, and with
``u = -Kz`` its feedback,

    p = q - K'r + (A - BK)'(P bias + p)

This needs no steady state, so it also holds for a setpoint that the plant cannot reach.
"""

import numpy as np
from scipy.linalg import LinAlgError, block_diag, solve_discrete_are

from gpcforge.arrays import Floats
from gpcforge.controllers.horizon import HorizonMaps, state_weights
from gpcforge.controllers.terms import with_quadratic
from gpcforge.qp.problem import ParametricQP
from gpcforge.spec import Spec
from gpcforge.spec.messages import refusal
from gpcforge.spec.values import per_channel

_SLOWEST = 1 - 1e-7


def with_terminal_cost(
    spec: Spec, qp: ParametricQP, plan: HorizonMaps, input_reference: Floats
) -> ParametricQP:
    weight, states = spec.controller.terminal_weight, len(plan.model.a)
    if weight is None:
        return qp
    target = plan.steady(qp.signals)[0][:states]
    if isinstance(weight, str):
        return _with_lqr(spec, qp, plan, target, input_reference)
    own = len(weight)
    return with_quadratic(qp, (plan.states[-1] - target)[:own], (np.array(weight) + np.transpose(weight)) / 2)


def _with_lqr(
    spec: Spec, qp: ParametricQP, plan: HorizonMaps, target: Floats, input_reference: Floats
) -> ParametricQP:
    model, controller, inputs = plan.model, spec.controller, spec.inputs
    states, on_outputs = len(model.a), model.c.T * per_channel(controller.output_weight, spec.outputs)
    on_states = np.diag(state_weights(spec, states))
    on_inputs, on_moves = (
        np.diag(per_channel(w, inputs)) for w in (controller.input_weight, controller.move_weight)
    )
    a, b = block_diag(model.a, np.zeros((inputs, inputs))), np.vstack([model.b, np.eye(inputs)])
    stage, cross = on_outputs @ model.c + on_states, np.vstack([np.zeros((states, inputs)), -on_moves])
    p, gain = _riccati(spec, a, b, block_diag(stage, on_moves), on_inputs + on_moves, cross)

    def of_z(of_x: Floats) -> Floats:
        return np.pad(of_x, ((0, inputs), (0, 0)))

    q, r = (
        of_z(on_outputs @ (plan.offset - plan.setpoints) - on_states @ target),
        -on_inputs @ input_reference,
    )
    closed = (a - b @ gain).T
    linear = np.linalg.solve(np.eye(len(a)) - closed, q - gain.T @ r + closed @ p @ of_z(plan.bias))
    # The horizon has paid for its last state already.
    paid = block_diag(stage, np.zeros((inputs, inputs)))
    return with_quadratic(qp, np.vstack([plan.states[-1], plan.inputs[-1]]), p - paid, linear - q)


def _riccati(spec: Spec, a: Floats, b: Floats, q: Floats, r: Floats, s: Floats) -> tuple[Floats, Floats]:
    """``P`` and ``K``, refused unless they stabilise the plant."""
    try:
        p = solve_discrete_are(a, b, (q + q.T) / 2, r, s=s)
        gain = np.linalg.solve(r + b.T @ p @ b, b.T @ p @ a + s.T)
        if np.abs(np.linalg.eigvals(a - b @ gain)).max() < _SLOWEST:
            return p, gain
    except (LinAlgError, ValueError):
        pass
    raise refusal(
        spec.source,
        "controller.terminal_weight",
        "no LQR stabilises this plant with these weights; give a weight to every mode that does not decay "
        "and to every input, remove any such mode that no input reaches, or remove this key",
    )
