"""Measured disturbances for a predictor that was made with them as its last inputs.

A disturbance's move is the change in its measurement, and no later one is expected.
"""

import numpy as np
from scipy.sparse import block_array, csr_array, eye_array

from gpcforge.controllers.predictor import OutputPredictor
from gpcforge.spec import Spec


def with_feedforward(predictor: OutputPredictor, spec: Spec) -> OutputPredictor:
    """The memory gains each disturbance's last value, and ``y`` gains its present one."""
    outputs, inputs, measured = spec.outputs, spec.inputs, spec.plant.measured
    if not measured:
        return predictor
    size, one = len(predictor.channel), eye_array(measured)
    cuts = np.cumsum([0, size, outputs, inputs, measured])
    memory, y, du, change = (
        predictor.update[:, start:end] for start, end in zip(cuts, cuts[1:], strict=False)
    )
    rest_y, rest_u, rest_d = (
        predictor.rest[:, a - size : b - size] for a, b in zip(cuts[1:], cuts[2:], strict=False)
    )
    disturbances = outputs + np.arange(measured)
    renumbered = np.r_[np.arange(outputs), outputs + measured + np.arange(inputs), disturbances]
    return OutputPredictor(
        steps=[steps[:, :inputs] for steps in predictor.steps],
        free_response=[
            np.hstack([free[:, :size], -steps[:, inputs:], free[:, size:], steps[:, inputs:]])
            for free, steps in zip(predictor.free_response, predictor.steps, strict=True)
        ],
        update=csr_array(block_array([[memory, -change, y, change, du], [None, None, None, one, None]])),
        rest=csr_array(block_array([[rest_y, rest_d, rest_u], [None, one, None]])),
        channel=np.r_[renumbered[predictor.channel], disturbances],
    )
