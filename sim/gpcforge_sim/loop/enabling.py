"""A stand-alone loop's first samples, from where its plant rests under the safe inputs."""

import numpy as np
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import spsolve

from gpcforge.core.design import Design
from gpcforge.plants import model_plant
from gpcforge.spec.io import safe_inputs
from gpcforge.spec.values import per_channel
from gpcforge.spec.wiring import check_rest
from gpcforge_sim.loop.closed import Stepper
from gpcforge_sim.loop.controllers import ExactController
from gpcforge_sim.loop.converters import Converters

_SETTLES = 1 - 1e-6  # the size of a pole; rounding scatters an integrator's
_MOST_SAMPLES = 1000


def check_enabling(design: Design) -> None:
    """Refuses a loop that would trip whenever it is enabled, because a sensor stays on an end code."""
    spec, signals = design.spec, design.qp.signals
    if spec.io is None or spec.io.source != "adc" or spec.io.bad_statuses > _MOST_SAMPLES:
        return
    plant, safe, extras = model_plant(spec), safe_inputs(spec), signals.y0[spec.outputs :]
    if isinstance(plant.a, np.ndarray) and np.abs(np.linalg.eigvals(plant.a)).max() > _SETTLES:
        return
    x = rest = spsolve(eye_array(len(plant.b)) - csr_array(plant.a), plant.b @ (safe - plant.u0))
    w = signals.w0 if spec.io.setpoint is None else per_channel(spec.io.setpoint, spec.outputs)
    stepper = Stepper(ExactController(design.qp), design.qp, spec.sample_time)
    converters, u = Converters(spec), safe
    for k in range(spec.io.bad_statuses):
        seen, _, railed = converters.read(plant.y0 + plant.c @ x, extras)
        if not railed:
            return
        if k == 0:
            stepper.start(seen, safe)
            for _ in range(signals.preview):
                stepper.prime(w)
        before, u = u, stepper.step(seen, w, w).u
        x = plant.advance(x, (before if spec.controller.computation_delay else u) - plant.u0, 0 * extras)
    check_rest(spec, "io.safe", np.round(plant.y0 + plant.c @ rest, 12) + 0.0)
