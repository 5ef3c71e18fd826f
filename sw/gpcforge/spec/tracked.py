"""The outputs that the cost pulls towards their setpoints. Any other is there only to be limited."""

import numpy as np

from gpcforge.arrays import Bools
from gpcforge.spec.model import Spec
from gpcforge.spec.values import per_channel


def tracked_outputs(spec: Spec) -> Bools:
    controller = spec.controller
    if controller.kind == "mpct":  # only its steady state pays for missing a setpoint
        weights = controller.output_weight if controller.offset_weight is None else controller.offset_weight
        tracked = per_channel(weights, spec.outputs) > 0
    else:
        tracked = per_channel(controller.output_weight, spec.outputs) > 0
        terminal = np.diag(controller.terminal_weight) if isinstance(controller.terminal_weight, tuple) else 0
        if controller.state_weight is not None or np.any(terminal):
            c = spec.plant.matrices()[2]
            tracked |= (c != 0) @ (per_channel(controller.state_weight, c.shape[1]) + terminal > 0)
    return tracked | ~tracked.any()  # a weight on the inputs alone pulls them all, through the steady state
