"""The rows of the linear limits that weigh outputs or states, and so may give way."""

import numpy as np

from gpcforge.arrays import Floats
from gpcforge.controllers.terms import with_soft_limits
from gpcforge.qp.problem import ParametricQP
from gpcforge.spec import Spec
from gpcforge.spec.linear import linear_limits
from gpcforge.spec.state_space import operating_state


def with_linear_limits(
    spec: Spec,
    qp: ParametricQP,
    inputs: Floats,
    moves: Floats,
    outputs: list[Floats],
    states: Floats | None = None,
) -> ParametricQP:
    """Each signal is ``[step, channel, variables and theta]``, but ``outputs`` has an array for each channel.

    Step ``j`` holds the input at ``k + j``, and the outputs and states at ``k + j + 1``.
    """
    signals = qp.signals
    for limit, weights in linear_limits(spec, hard=False):
        values, zero = (
            weights.u @ inputs + weights.du @ moves,
            weights.u @ signals.u0 + weights.y @ signals.w0,
        )
        if states is not None and weights.x.any():
            values = values + weights.x @ states[:, : len(weights.x)]
            zero += weights.x @ operating_state(spec.plant)
        for output in np.flatnonzero(weights.y):  # as far as every weighted output is predicted
            steps = min(len(values), len(outputs[output]))
            values = values[:steps] + weights.y[output] * outputs[output][:steps]
        qp = with_soft_limits(qp, values[:, None], np.array([limit.bounds]) - zero, limit.penalty)
    return qp
